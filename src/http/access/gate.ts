import { reject, type Ending } from '../../contract/verdict';
import type { MaybePromise } from '../../engine/run/maybe-async';
import { HttpError } from '../../errors/http-error';
import { invalidOption } from '../../errors/options';
import { hasRole, principalFrom } from '../../identity/principal';
import type { OpenSession } from '../sessions/open-session';
import type { OwnModule } from './auth-module';
import type { Constraints, Rule } from './constraints';
import type { GuardedExchange } from './guarded-exchange';
import type { Logins } from './logins';
import type { Realm } from './realm';

export interface GateSetting {
  readonly constraints: Constraints;
  readonly realm: Realm | undefined;
  readonly modules: readonly { readonly module: OwnModule; applies(exchange: GuardedExchange): boolean }[];
  readonly logins: Logins;
  readonly allowPreflight: boolean;
  httpsPort(): number;
}

type Refusal = Ending<'reject'> | undefined;

const refuse = (status: 401 | 403): Refusal => reject(new HttpError(status));

/** The flow that every authenticator shares: transport, known user, constraints, credentials, roles. */
export class Gate {
  /** Whether any module has work to do on a path that needs no user. */
  private readonly busy: boolean;

  constructor(private readonly setting: GateSetting) {
    this.busy = setting.modules.some(({ module }) => module.checksOpenPaths || module.intercept);
  }

  check(exchange: GuardedExchange): MaybePromise<Refusal> {
    const { constraints, allowPreflight } = this.setting;
    const rule = constraints.ruleFor(exchange.path, exchange.method);
    if (this.redirects(exchange, rule)) return undefined;
    if (rule.roles && allowPreflight && isPreflight(exchange)) return void (exchange.unchecked = true);
    if (!rule.roles && !this.busy && exchange.request.headers.cookie === undefined) return undefined;
    return this.decide(exchange);
  }

  async login(exchange: GuardedExchange, name: string, password: string): Promise<boolean> {
    const { realm, logins } = this.setting;
    if (!realm) throw noRealm();
    const principal = await realm.authenticate(name, password);
    if (!principal) return false;
    await logins.begin(exchange, principal, name);
    exchange.principal = principal;
    noStore(exchange);
    return true;
  }

  async logout(exchange: GuardedExchange): Promise<void> {
    exchange.principal = undefined;
    await this.setting.logins.end(exchange);
  }

  forget(exchange: GuardedExchange, session: OpenSession): Promise<void> {
    return this.setting.logins.forget(exchange, session);
  }

  private async decide(exchange: GuardedExchange): Promise<Refusal> {
    const { constraints, logins } = this.setting;
    const modules = this.setting.modules.filter(({ applies }) => applies(exchange)).map(({ module }) => module);
    exchange.principal ??= await logins.recall(exchange);
    // A login page and its form's target may lie outside the patterns of their module.
    const all = new Set([...modules, ...this.setting.modules.map(({ module }) => module)]);
    for (const module of all) if (module.intercept && !exchange.answered) await module.intercept(exchange);
    if (exchange.answered) return undefined;

    // Asked again, since a saved request that is being replayed has a method of its own.
    const rule = constraints.ruleFor(exchange.path, exchange.method);
    if (this.redirects(exchange, rule)) return undefined;
    if (rule.roles?.length === 0) return refuse(403);
    const roles = [...all].some((module) => module.opens?.(exchange)) ? undefined : rule.roles;
    if (roles) noStore(exchange);

    const refusers = await this.identify(exchange, roles ? modules : modules.filter((one) => one.checksOpenPaths));
    const { principal } = exchange;
    if (exchange.answered) return undefined;
    if (principal) return !roles || hasRole(principal, roles, exchange.declaredRoles) ? undefined : refuse(403);
    if (refusers.length > 0) return this.challenge(exchange, refusers, true);
    return roles && this.challenge(exchange, modules, false);
  }

  /** Asks each module until one knows the user. Gives those that found wrong credentials. */
  private async identify(exchange: GuardedExchange, modules: readonly OwnModule[]): Promise<OwnModule[]> {
    const { realm, logins } = this.setting;
    const refusers: OwnModule[] = [];
    for (const module of modules) {
      if (exchange.principal || exchange.answered) break;
      const answer = await module.authenticate(exchange, realm);
      if (answer === false) refusers.push(module);
      if (!answer) continue;
      const principal = principalFrom(answer, module.name);
      await (module.keepsLogin ? logins.begin(exchange, principal) : logins.claim(exchange, principal));
      exchange.principal = principal;
    }
    return refusers;
  }

  private async challenge(
    exchange: GuardedExchange,
    modules: readonly OwnModule[],
    refused: boolean,
  ): Promise<Refusal> {
    const first = modules.find((module) => module.prompt ?? module.challenge);
    if (first?.prompt && !refused) {
      await first.prompt(exchange);
      if (exchange.answered) return undefined;
    }
    const values: string[] = [];
    for (const module of modules) {
      values.push(...[(await module.challenge?.(exchange, refused, this.setting.realm)) ?? []].flat());
    }
    if (values.length > 0) exchange.setHeader('WWW-Authenticate', values);
    return refuse(401);
  }

  private redirects(exchange: GuardedExchange, { confidential }: Rule): boolean {
    if (!confidential || exchange.secure) return false;
    const name = /^([\w.-]+|\[[\da-f:.]+\])(?::\d*)?$/i.exec(exchange.request.headers.host ?? '')?.[1];
    if (!name) throw new HttpError(400, 'This needs HTTPS, and the Host header does not say where.');
    const port = this.setting.httpsPort();
    const location = `https://${name}${port === 443 ? '' : `:${port}`}${exchange.location}`;
    exchange.redirect(location, exchange.method === 'GET' || exchange.method === 'HEAD' ? 302 : 307);
    return true;
  }
}

export function noRealm(): Error {
  return invalidOption('login() needs a realm. Give one to the context, its host or the server.');
}

export function noStore(exchange: Pick<GuardedExchange, 'response'>): void {
  if (!exchange.response.headersSent) exchange.response.setHeader('Cache-Control', 'no-store');
}

function isPreflight({ method, request: { headers } }: GuardedExchange): boolean {
  return method === 'OPTIONS' && headers.origin !== undefined && headers['access-control-request-method'] !== undefined;
}
