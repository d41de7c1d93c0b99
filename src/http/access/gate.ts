import { reject, type Ending } from '../../contract/verdict';
import type { MaybePromise } from '../../engine/run/maybe-async';
import { HttpError } from '../../errors/http-error';
import { invalidOption } from '../../errors/options';
import { hasRole, principalFrom, type Principal } from '../../identity/principal';
import { logError } from '../../lifecycle/logger';
import type { OpenSession } from '../sessions/open-session';
import { loginSteps } from '../sessions/spare-sessions';
import type { OwnModule } from './auth-module';
import type { Constraints, Rule } from './constraints';
import type { GuardedExchange } from './guarded-exchange';
import { isOutage, LoginReport, type Audience } from './login-report';
import type { Logins } from './logins';
import type { Realm } from './realm';

export interface GateSetting {
  readonly constraints: Constraints;
  readonly realm: Realm | undefined;
  readonly modules: readonly { readonly module: OwnModule; applies(exchange: GuardedExchange): boolean }[];
  /** Those that need no role for GET, whatever the constraints say. */
  readonly openPaths: readonly string[];
  readonly logins: Logins;
  readonly allowPreflight: boolean;
  readonly audience: Audience;
  httpsPort(): number;
}

type Refusal = Ending<'reject'> | undefined;

/** What the modules made of a request. */
interface Identified {
  /** The one that knew the user. */
  readonly knower?: OwnModule;
  /** Those that found wrong credentials. */
  readonly refusers: readonly OwnModule[];
}

const refuse = (status: 401 | 403, message?: string): Refusal => reject(new HttpError(status, message));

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
    if (rule.roles && allowPreflight && isPreflight(exchange)) {
      exchange.unchecked = true;
      return undefined;
    }
    if (!rule.roles && !this.busy && exchange.request.headers.cookie === undefined) return undefined;
    return this.decide(exchange);
  }

  async login(exchange: GuardedExchange, name: string, password: string, authenticator = 'login'): Promise<boolean> {
    const { realm, logins, audience } = this.setting;
    if (!realm) throw noRealm();
    const report = new LoginReport(audience, exchange, authenticator);
    let principal: Principal | undefined;
    try {
      principal = await realm.authenticate(name, password, report.explain);
      if (principal) await logins.begin(exchange, principal, name);
    } catch (error) {
      report.broke(error);
      throw error;
    }
    if (!principal) {
      report.failed();
      return false;
    }
    exchange.principal = principal;
    noStore(exchange);
    report.succeeded(principal);
    return true;
  }

  async logout(exchange: GuardedExchange): Promise<void> {
    exchange.principal = undefined;
    await this.setting.logins.end(exchange);
  }

  async welcome(exchange: GuardedExchange, session: OpenSession): Promise<void> {
    for (const { module } of this.setting.modules) await module.welcome?.(exchange, session);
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
    const isLoginPage = isRead(exchange) && this.setting.openPaths.includes(exchange.path);
    if (isLoginPage) loginSteps.add(exchange);
    const roles = isLoginPage ? undefined : rule.roles;
    if (roles?.length === 0)
      return refuse(403, rule.uncovered && `No constraint allows ${exchange.method} on this path.`);
    if (roles) noStore(exchange);

    const asked = roles ? modules : modules.filter((one) => one.checksOpenPaths);
    const { knower, refusers } = await this.identify(exchange, asked);
    const { principal } = exchange;
    if (exchange.answered) return undefined;
    if (principal) {
      if (!roles || hasRole(principal, roles, exchange.declaredRoles)) return undefined;
      if (knower?.forbiddenChallenge) exchange.setHeader('WWW-Authenticate', knower.forbiddenChallenge);
      return refuse(403);
    }
    if (refusers.length > 0) return this.challenge(exchange, refusers, true);
    return roles && this.challenge(exchange, modules, false);
  }

  /** Asks each module until one knows the user. A refusal or an outage counts only if none does. */
  private async identify(exchange: GuardedExchange, modules: readonly OwnModule[]): Promise<Identified> {
    const { realm, logins, audience } = this.setting;
    const refusers: OwnModule[] = [];
    const refusals: LoginReport[] = [];
    let outage: { readonly report: LoginReport; readonly error: unknown } | undefined;
    for (const module of modules) {
      if (exchange.principal || exchange.answered) break;
      const report = new LoginReport(audience, exchange, module.name);
      try {
        const answer = await module.authenticate(exchange, realm, report.explain);
        if (answer === false) refusers.push(module);
        if (!answer) {
          if (answer === false || report.explained) refusals.push(report);
          continue;
        }
        const principal = principalFrom(answer, module.name);
        await (module.keepsLogin ? logins.begin(exchange, principal) : logins.claim(exchange, principal));
        exchange.principal = principal;
      } catch (error) {
        if (isOutage(error)) {
          outage ??= { report, error };
          continue;
        }
        report.broke(error);
        throw error;
      }
      if (outage) logError(audience.logger, outage.error, 'An authenticator is down, but another knew the user.');
      for (const refusal of refusals) refusal.tellLockOut();
      report.succeeded(exchange.principal);
      return { knower: module, refusers };
    }
    for (const refusal of refusals) refusal.failed();
    if (!outage) return { refusers };
    outage.report.broke(outage.error);
    throw outage.error;
  }

  private async challenge(
    exchange: GuardedExchange,
    modules: readonly OwnModule[],
    refused: boolean,
  ): Promise<Refusal> {
    const first = modules.find((module) => module.prompt ?? module.challenge);
    if (first?.prompt && !refused) {
      loginSteps.add(exchange);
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
    exchange.redirect(location, isRead(exchange) ? 302 : 307);
    return true;
  }
}

export function noRealm(): Error {
  return invalidOption('login() needs a realm. Give one to the context, its host or the server.');
}

export function noStore(exchange: Pick<GuardedExchange, 'response'>): void {
  if (!exchange.response.headersSent) exchange.response.setHeader('Cache-Control', 'no-store');
}

export function isRead({ method }: Pick<GuardedExchange, 'method'>): boolean {
  return method === 'GET' || method === 'HEAD';
}

function isPreflight({ method, request: { headers } }: GuardedExchange): boolean {
  return method === 'OPTIONS' && headers.origin !== undefined && headers['access-control-request-method'] !== undefined;
}
