import { PipeweaveError } from '../../errors/pipeweave-error';
import type { OpenExchange } from '../open-exchange';
import { checkStorable } from '../sessions/format';
import type { OpenSession } from '../sessions/open-session';
import type { SignOn } from './auth-module';
import { principalFrom, type Principal } from './principal';
import type { Realm } from './realm';

/** What a session keeps of its user. With only `name`, it belongs to one whose every request carries credentials. */
export interface Owner {
  readonly name: string;
  readonly principal?: Principal;
  /** The key of the single sign-on entry that holds the principal. */
  readonly signOn?: string;
}

export interface SignOnUse {
  readonly signOn: SignOn;
  applies(exchange: OpenExchange): boolean;
}

/** Remembers a context's signed-in users from one request to the next. */
export class Logins {
  constructor(
    private readonly realm: Realm | undefined,
    private readonly shared: SignOnUse | undefined,
  ) {}

  /** The user whom the request's session or single sign-on cookie stands for. */
  async recall(exchange: OpenExchange): Promise<Principal | undefined> {
    const session = await sessionOf(exchange);
    const owner = session?.getOwn<Owner>('owner');
    if (owner?.principal) {
      this.watch(exchange, session!, undefined);
      return principalFrom(owner.principal, 'A session');
    }
    if (owner?.signOn) {
      const principal = await this.resume(exchange, owner.signOn);
      if (principal) return (this.watch(exchange, session!, owner.signOn), principal);
      await session!.destroy();
    }
    const key = this.shared?.applies(exchange) ? this.shared.signOn.keyOf(exchange) : undefined;
    const principal = key === undefined ? undefined : await this.resume(exchange, key);
    if (principal) await this.keep(exchange, { name: principal.name, signOn: key });
    return principal;
  }

  async begin(exchange: OpenExchange, principal: Principal): Promise<void> {
    checkStorable(principal, 'principal');
    const { name } = principal;
    if (!this.shared?.applies(exchange)) return this.keep(exchange, { name, principal });
    // The browser's other applications must not go on as the earlier user.
    await this.endSignOn(exchange);
    await this.keep(exchange, { name, signOn: await this.shared.signOn.begin(exchange, principal) });
  }

  /** For credentials that come with each request: an id that was known before them is worth nothing after them. */
  async claim(exchange: OpenExchange, { name }: Principal): Promise<void> {
    const session = await sessionOf(exchange);
    if (!session || session.getOwn<Owner>('owner')?.name === name) return;
    if (await renew(session, name)) await session.changeOwn<Owner>('owner', () => ({ name }));
  }

  async end(exchange: OpenExchange): Promise<void> {
    await this.endSignOn(exchange);
    await (await sessionOf(exchange))?.destroy();
  }

  private async keep(exchange: OpenExchange, owner: Owner): Promise<void> {
    const earlier = await sessionOf(exchange);
    if (earlier) await renew(earlier, owner.name);
    const session = (await exchange.session()) as OpenSession;
    await session.changeOwn('owner', () => owner);
    if (owner.signOn) await this.shared!.signOn.link(exchange, owner.signOn, session.key);
    this.watch(exchange, session, owner.signOn);
  }

  private async resume(exchange: OpenExchange, key: string): Promise<Principal | undefined> {
    const signOn = this.shared?.signOn;
    const principal = await signOn?.resume(exchange, key);
    if (!principal || !signOn!.requireReauthentication) return principal;
    const current = await this.realm!.findUser!(principal.name);
    if (!current) await signOn!.end(exchange, key);
    return current;
  }

  private async endSignOn(exchange: OpenExchange): Promise<void> {
    const key = this.shared?.signOn.keyOf(exchange);
    if (key) await this.shared!.signOn.end(exchange, key);
  }

  /** Destroying a session is a logout. Otherwise single sign-on would bring its user straight back. */
  private watch(exchange: OpenExchange, session: OpenSession, key: string | undefined): void {
    session.beforeDestroy = async () => {
      exchange.principal = undefined;
      if (key) await this.shared!.signOn.end(exchange, key);
    };
  }
}

function sessionOf(exchange: OpenExchange): Promise<OpenSession | undefined> {
  return exchange.session({ create: false }) as Promise<OpenSession | undefined>;
}

/** Gives a session a new id, or ends it if it was another user's. Returns whether it lives on. */
async function renew(session: OpenSession, name: string): Promise<boolean> {
  session.beforeDestroy = undefined;
  if ((session.getOwn<Owner>('owner')?.name ?? name) !== name) return (await session.destroy(), false);
  try {
    await session.changeId();
  } catch (error) {
    // Another request has ended it, or changed its id, first.
    if (!(error instanceof PipeweaveError && session.ended)) throw error;
  }
  return !session.ended;
}
