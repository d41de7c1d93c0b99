import { invalidOption } from '../../errors/options';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { principalFrom, type Principal } from '../../identity/principal';
import { checkStorable } from '../sessions/format';
import { sessionOf, type OpenSession } from '../sessions/open-session';
import { loginSteps } from '../sessions/spare-sessions';
import type { SignedOn, SignOn } from './auth-module';
import type { GuardedExchange } from './guarded-exchange';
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
  applies(exchange: GuardedExchange): boolean;
}

/** Remembers a context's signed-in users from one request to the next. */
export class Logins {
  constructor(
    private readonly realm: Realm | undefined,
    private readonly shared: SignOnUse | undefined,
  ) {}

  /** The user whom the request's session or single sign-on cookie stands for. */
  async recall(exchange: GuardedExchange): Promise<Principal | undefined> {
    const session = await sessionOf(exchange);
    const owner = session?.getOwn<Owner>('owner');
    if (owner?.principal) return principalFrom(owner.principal, 'A session');
    if (owner?.signOn) {
      const principal = await this.resume(exchange, owner.signOn);
      if (principal) return principal;
      await session!.destroy();
    }
    for (const key of this.shared?.applies(exchange) ? this.shared.signOn.keysOf(exchange) : []) {
      const principal = await this.resume(exchange, key);
      if (!principal) continue;
      await renew(await sessionOf(exchange), principal.name);
      await this.keep(exchange, { name: principal.name, signOn: key });
      return principal;
    }
    return undefined;
  }

  /** `typed` is the name that the user gave. */
  async begin(exchange: GuardedExchange, principal: Principal, typed = principal.name): Promise<void> {
    checkStorable(principal, 'principal');
    const { name } = principal;
    const signOn = this.shared?.applies(exchange) ? this.shared.signOn : undefined;
    const lookUp = signOn?.requireReauthentication ? await this.lookUpOf(principal, typed) : undefined;
    // First, so that the session does not end with the sign-on that it was linked to.
    await renew(await sessionOf(exchange), name);
    if (!signOn) return this.keep(exchange, { name, principal });
    // The browser's other applications must not go on as the earlier user.
    await this.endSignOn(exchange);
    await this.keep(exchange, { name, signOn: await signOn.begin(exchange, { principal, lookUp }) });
  }

  /** For credentials that come with each request: an id that was known before them is worth nothing after them. */
  async claim(exchange: GuardedExchange, { name }: Principal): Promise<void> {
    const session = await sessionOf(exchange);
    if (!session || session.getOwn<Owner>('owner')?.name === name) return;
    if (await renew(session, name)) await session.changeOwn<Owner>('owner', () => ({ name }));
  }

  async end(exchange: GuardedExchange): Promise<void> {
    await this.endSignOn(exchange);
    await (await sessionOf(exchange))?.destroy();
  }

  /** Destroying a login's session is a logout. Otherwise single sign-on would bring its user straight back. */
  async forget(exchange: GuardedExchange, session: OpenSession): Promise<void> {
    const owner = session.getOwn<Owner>('owner');
    if (owner?.principal ?? owner?.signOn) exchange.principal = undefined;
    if (!owner?.signOn || !this.shared) return;
    // A session that has outlived its sign-on must not end a later one.
    const { signOn } = this.shared;
    if (await signOn.resume(exchange, owner.signOn)) await this.endSignOn(exchange, owner.signOn);
    else if (signOn.keysOf(exchange).join() === owner.signOn) signOn.clearCookie(exchange);
  }

  private async keep(exchange: GuardedExchange, owner: Owner): Promise<void> {
    loginSteps.add(exchange);
    const session = (await exchange.session()) as OpenSession;
    await session.changeOwn('owner', () => owner);
    if (owner.signOn) await this.shared!.signOn.link(exchange, owner.signOn, session.key);
  }

  /** A name alone may find somebody else: a namesake in a combined realm, or a user whose login is this one's name. */
  private async lookUpOf(principal: Principal, typed: string): Promise<SignedOn['lookUp']> {
    for (const name of new Set([principal.name, typed])) {
      const found = await this.realm!.findUser!(name);
      if (found?.name === principal.name)
        return { name, capped: found.roles.some((role) => !principal.roles.includes(role)) };
    }
    const fix = 'Let it find every user who can sign in; an ldapRealm() may need a bindDn.';
    throw invalidOption(
      `requireReauthentication asked the realm's findUser() for ${JSON.stringify(principal.name)} in vain. ${fix}`,
    );
  }

  private async resume(exchange: GuardedExchange, key: string): Promise<Principal | undefined> {
    const signOn = this.shared?.signOn;
    const { principal, lookUp } = (await signOn?.resume(exchange, key)) ?? {};
    if (!principal || !signOn!.requireReauthentication) return principal;
    const current = await this.realm!.findUser!(lookUp?.name ?? principal.name);
    if (current?.name !== principal.name) {
      await signOn!.end(exchange, key);
      // With several, the cookie that would be cleared may be a good one.
      if (signOn!.keysOf(exchange).join() === key) signOn!.clearCookie(exchange);
      return undefined;
    }
    if (!lookUp?.capped) return current;
    return principalFrom(
      { ...principal, roles: principal.roles.filter((role) => current.roles.includes(role)) },
      'A realm',
    );
  }

  /** Ends all that the browser holds, since any one would sign it in again. */
  private async endSignOn(exchange: GuardedExchange, linked?: string): Promise<void> {
    const signOn = this.shared?.signOn;
    if (!signOn) return;
    const carried = signOn.keysOf(exchange);
    for (const key of new Set(linked ? [linked, ...carried] : carried)) await signOn.end(exchange, key);
    if (carried.length > 0) signOn.clearCookie(exchange);
  }
}

/** Gives a session a new id, or ends it if it was another user's. Returns whether it lives on. */
async function renew(session: OpenSession | undefined, name: string): Promise<boolean> {
  if (!session) return false;
  if ((session.getOwn<Owner>('owner')?.name ?? name) !== name) {
    await session.destroy();
    return false;
  }
  try {
    await session.changeId();
  } catch (error) {
    // Another request has ended it, or changed its id, first.
    if (!(error instanceof PipeweaveError && session.ended)) throw error;
  }
  return !session.ended;
}
