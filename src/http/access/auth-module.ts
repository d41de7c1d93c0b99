import type { MaybePromise } from '../../engine/run/maybe-async';
import { invalidOption } from '../../errors/options';
import type { Principal } from '../../identity/principal';
import type { Exchange } from '../exchange/exchange';
import type { ValveHooks, ValveLimits } from '../exchange/valve';
import type { Realm } from './realm';

/** One way of finding out who sent a request. Constraints, roles and headers are seen to for it. */
export interface AuthModule extends Omit<ValveHooks, 'logRequest'>, ValveLimits {
  readonly name: string;
  /** Gives the user, `false` for wrong credentials, or `undefined` to leave the request to the next module. */
  authenticate(exchange: Exchange, realm: Realm | undefined): MaybePromise<Principal | false | undefined>;
  /** The `WWW-Authenticate` values of a 401. `refused` says that it has just given `false`. */
  challenge?(exchange: Exchange, refused: boolean, realm: Realm | undefined): MaybePromise<string | readonly string[]>;
  /** Answers an anonymous request itself in place of a 401, as with a redirect to a sign-in page. */
  prompt?(exchange: Exchange): unknown;
  /** Asks it on paths that need no user, too. */
  readonly checksOpenPaths?: boolean;
  /** Keeps the user in the session and in single sign-on, as `exchange.login` does. */
  readonly keepsLogin?: boolean;
}

/** What the package's own modules may add. */
export interface OwnModule extends AuthModule {
  /** What is wrong with the realm for this module, following its name in a sentence. */
  faultOf?(realm: Realm | undefined): string | undefined;
  /** Sees every request before the constraints do, and may answer it or change its method. */
  intercept?(exchange: Exchange): MaybePromise<void>;
  /** Whether a request needs no role whatever the constraints say, as a login page does not. */
  opens?(exchange: Exchange): boolean;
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
  /** The key that the request's cookie stands for. */
  keyOf(exchange: Exchange): string | undefined;
  /** Renews an entry and gives its user, unless it has ended. */
  resume(exchange: Exchange, key: string): Promise<SignedOn | undefined>;
  begin(exchange: Exchange, user: SignedOn): Promise<string>;
  link(exchange: Exchange, key: string, sessionKey: string): Promise<void>;
  /** Ends the entry and every session that is linked to it. */
  end(exchange: Exchange, key: string): Promise<void>;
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
