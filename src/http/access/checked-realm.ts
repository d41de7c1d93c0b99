import { escape } from 'node:querystring';
import { inspect } from 'node:util';
import { invalidOption } from '../../errors/options';
import { messageOf, PipeweaveError } from '../../errors/pipeweave-error';
import { principalFrom, type Principal } from '../../identity/principal';
import type { Logger } from '../../lifecycle/logger';
import { Turns } from '../../lifecycle/turns';
import type { Explain } from './login-event';
import type { Realm } from './realm';

type Answer = Promise<Principal | undefined>;

const wrappers = new WeakMap<Realm, CheckedRealm>();

/** Any realm, held to the contract: it is started once, asked only with text, and its errors are outages. */
export class CheckedRealm implements Realm {
  readonly findUser?: (name: string) => Answer;
  readonly digest?: Required<NonNullable<Realm['digest']>>;
  private users = 0;
  private readonly turns = new Turns();

  static of(realm: Realm): CheckedRealm {
    if (realm instanceof CheckedRealm) return realm;
    if (typeof realm?.authenticate !== 'function') {
      throw invalidOption('A realm needs an authenticate() method. Make one with memoryRealm() or the like.');
    }
    if (!wrappers.has(realm)) wrappers.set(realm, new CheckedRealm(realm));
    return wrappers.get(realm)!;
  }

  private constructor(private readonly realm: Realm) {
    const { digest } = realm;
    if (realm.findUser) this.findUser = (name) => ask(name, () => realm.findUser!(name));
    this.digest = digest && {
      algorithms: (realmName) => digest.algorithms(realmName),
      reach: (realmName) =>
        digest.reach?.(realmName) ?? { some: digest.algorithms(realmName), all: digest.algorithms(realmName) },
      authenticate: (attempt, explain) =>
        explained(explain, (own) => ask(attempt.name, () => digest.authenticate(attempt, own))),
    };
  }

  async authenticate(name: string, password: string, explain?: Explain): Answer {
    if (isPassword(password)) {
      return explained(explain, (own) => ask(name, () => this.realm.authenticate(name, password, own), password));
    }
    explain?.({ reason: 'malformed', detail: 'The password is missing, is too long or has a NUL.' });
    return undefined;
  }

  start(environment: { readonly logger: Logger }): Promise<void> {
    return this.turns.take(async () => {
      if (this.users === 0) await this.realm.start?.(environment);
      this.users++;
    });
  }

  stop(): Promise<void> {
    return this.turns.take(async () => {
      this.users--;
      if (this.users === 0) await this.realm.stop?.();
    });
  }
}

/** A back end fails on a NUL or on a very long text, which would pass for an outage and set off a failover. */
export function isPassword(value: unknown): value is string {
  return typeof value === 'string' && value !== '' && value.length <= 4096 && !value.includes('\0');
}

/** A realm that gives no reason still has its say, or another realm's "unknown user" would stand for both. */
async function explained(explain: Explain | undefined, question: (explain?: Explain) => Answer): Answer {
  if (!explain) return question();
  let said = false;
  const principal = await question((failure) => {
    said = true;
    explain(failure);
  });
  if (!principal && !said) explain({ reason: 'wrong-credentials' });
  return principal;
}

async function ask(name: string, question: () => unknown, password?: string): Answer {
  // A NUL makes some back ends fail, which would pass for an outage, and others cut the name short.
  if (typeof name !== 'string' || name === '' || name.length > 1024 || /\p{Cc}/u.test(name)) return undefined;
  let answer: unknown;
  try {
    answer = await question();
  } catch (cause) {
    throw outage(cause, name, password);
  }
  return answer === undefined || answer === null || answer === false ? undefined : principalFrom(answer, 'A realm');
}

function outage(error: unknown, name: string, password: string | undefined): PipeweaveError {
  // The error is going to be logged, and a driver may have put its whole request into it.
  if (password !== undefined && holds(error, name, password)) {
    const message = 'The realm could not answer. Its error is left out, because it holds the password.';
    return new PipeweaveError('PW_REALM_UNAVAILABLE', message);
  }
  const named = error instanceof PipeweaveError && error.code === 'PW_REALM_UNAVAILABLE';
  const message = named ? error.message : `The realm could not answer: ${messageOf(error)}`;
  const cause = named ? error.cause : error;
  return new PipeweaveError(
    'PW_REALM_UNAVAILABLE',
    message,
    cause === undefined ? undefined : { cause: password === undefined ? cause : bare(cause) },
  );
}

function holds(error: unknown, name: string, password: string): boolean {
  const text = inspect(error, { depth: 6, maxStringLength: null, breakLength: Infinity });
  return [
    password,
    ...[inspect(password), JSON.stringify(password)].map((quoted) => quoted.slice(1, -1)),
    new URLSearchParams({ '': password }).toString().slice(1),
    escape(Buffer.from(password).toString()),
    Buffer.from(`${name}:${password}`).toString('base64'),
  ].some((spelling) => text.includes(spelling));
}

/** An error's texts without its other fields, which can hold a password in more forms than can be searched for. */
function bare(error: unknown, depth = 4): Error {
  const { name = 'Error', stack, code, cause } = Object(error) as NodeJS.ErrnoException;
  const copy = new Error(messageOf(error), cause !== undefined && depth > 0 ? { cause: bare(cause, depth - 1) } : {});
  return Object.assign(copy, { name, stack }, code !== undefined && { code });
}
