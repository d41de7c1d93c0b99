import type { MaybePromise } from '../../engine/run/maybe-async';
import { invalidOption } from '../../errors/options';
import type { Principal } from '../../identity/principal';
import type { Exchange } from '../exchange/exchange';
import type { ValveHooks, ValveLimits } from '../exchange/valve';
import type { OpenSession } from '../sessions/open-session';
import type { Constraints } from './constraints';
import type { Explain } from './login-event';
import type { Realm } from './realm';

/** One way of finding out who sent a request. Constraints, roles and headers are seen to for it. */
export interface AuthModule extends Omit<ValveHooks, 'logRequest'>, ValveLimits {
  readonly name: string;
  /**
   * Gives the user, `false` for wrong credentials, or `undefined` to leave the request to the next module.
   * It may tell `explain` why it does not accept them, and hand that to the realm.
   */
  authenticate(
    exchange: Exchange,
    realm: Realm | undefined,
    explain?: Explain,
  ): MaybePromise<Principal | false | undefined>;
  /** The `WWW-Authenticate` values of a 401. `refused` says that it has just given `false`. */
  challenge?(exchange: Exchange, refused: boolean, realm: Realm | undefined): MaybePromise<string | readonly string[]>;
  /** Answers an anonymous request itself in place of a 401, as with a redirect to a sign-in page. */
  prompt?(exchange: Exchange): unknown;
  /** Asks it on paths that need no user, too. */
  readonly checksOpenPaths?: boolean;
  /** Keeps the user in the session and in single sign-on, as `exchange.login` does. */
  readonly keepsLogin?: boolean;
}

/** Where a module is to work. */
export interface Site {
  readonly realm: Realm | undefined;
  readonly constraints: Constraints;
  readonly mayGetCertificates: boolean;
  /** A path as the context's requests have it. */
  spell(path: string): string;
  /** Whether an endpoint or a valve could answer for a path. */
  mayServe(path: string): boolean;
}

/** What the package's own modules may add. */
export interface OwnModule extends AuthModule {
  authenticate(
    exchange: Exchange,
    realm: Realm | undefined,
    explain: Explain,
  ): MaybePromise<Principal | false | undefined>;
  /** What is wrong with the realm for this module, following its name in a sentence. */
  faultOf?(realm: Realm | undefined): string | undefined;
  /** In the same form, why it can let nobody in. */
  futilityOf?(site: Site): string | undefined;
  /** And what else is amiss. */
  warningOf?(site: Site): string | undefined;
  /** The `WWW-Authenticate` value of a 403 for a user whom it knew. */
  readonly forbiddenChallenge?: string;
  /** Sees every request before the constraints do, and may answer it or change its method. */
  intercept?(exchange: Exchange): MaybePromise<void>;
  /** Sees each session that is made, before its request has it. */
  welcome?(exchange: Exchange, session: OpenSession): Promise<void>;
  /** Paths that need no role for GET whatever the constraints say, as a login page does not. */
  readonly openPaths?: readonly string[];
}

/** The user of a single sign-on entry. */
export interface SignedOn {
  readonly principal: Principal;
  /** The name by which the realm finds the user again, and whether it then gives roles that the login did not. */
  readonly lookUp?: { readonly name: string; readonly capped: boolean };
}

/** What the gate needs of single sign-on. A key names an entry in its store. */
export interface SignOn {
  readonly requireReauthentication: boolean;
  /** The keys that the request's cookies stand for. A browser may hold one for the host and one for its domain. */
  keysOf(exchange: Exchange): string[];
  /** Renews an entry and gives its user, unless it has ended. */
  resume(exchange: Exchange, key: string): Promise<SignedOn | undefined>;
  begin(exchange: Exchange, user: SignedOn): Promise<string>;
  link(exchange: Exchange, key: string, sessionKey: string): Promise<void>;
  /** Ends the entry and every session that is linked to it. */
  end(exchange: Exchange, key: string): Promise<void>;
  clearCookie(exchange: Exchange): void;
}

/** A valve that only tells the gates of the contexts below it what to use. Its container takes it out of the chain. */
export class AccessValve implements ValveLimits, ValveHooks {
  readonly name: string;
  readonly patterns: ValveLimits['patterns'];
  readonly except: ValveLimits['except'];

  constructor(
    private readonly base: Pick<AuthModule, 'name' | keyof ValveLimits | 'start' | 'stop' | 'tick'>,
    readonly part: { readonly module: OwnModule } | { readonly signOn: SignOn },
  ) {
    this.name = base.name;
    this.patterns = base.patterns;
    this.except = base.except;
  }

  /** Reached only where no container has taken it out, and where it would therefore protect nothing. */
  handle(): never {
    throw misplaced(this.name);
  }

  start(environment: Parameters<NonNullable<ValveHooks['start']>>[0]): unknown {
    return this.base.start?.(environment);
  }

  stop(): unknown {
    return this.base.stop?.();
  }

  tick(): unknown {
    return this.base.tick?.();
  }
}

export function misplaced(name: string): Error {
  const fix = 'Limit it with patterns, and say what it protects with constraints.';
  return invalidOption(`${name} must stand directly in the valves of a context, a host or a server. ${fix}`);
}
