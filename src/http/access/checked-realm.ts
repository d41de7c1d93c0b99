import { inspect } from 'node:util';
import { invalidOption } from '../../errors/options';
import { messageOf, PipeweaveError } from '../../errors/pipeweave-error';
import type { Logger } from '../../lifecycle/logger';
import { principalFrom, type Principal } from './principal';
import type { Realm } from './realm';

type Answer = Promise<Principal | undefined>;

const wrappers = new WeakMap<Realm, CheckedRealm>();

/** Any realm, held to the contract: it is started once, asked only with text, and its errors are outages. */
export class CheckedRealm implements Realm {
  readonly findUser?: (name: string) => Answer;
  readonly digest?: Realm['digest'];
  private users = 0;
  private turn: Promise<unknown> = Promise.resolve();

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
      authenticate: (attempt) => ask(attempt.name, () => digest.authenticate(attempt)),
    };
  }

  async authenticate(name: string, password: string): Answer {
    if (typeof password !== 'string' || password === '') return undefined;
    return ask(name, () => this.realm.authenticate(name, password), password);
  }

  start(environment: { readonly logger: Logger }): Promise<void> {
    return this.inTurn(async () => {
      if (this.users === 0) await this.realm.start?.(environment);
      this.users++;
    });
  }

  stop(): Promise<void> {
    return this.inTurn(async () => void (--this.users === 0 && (await this.realm.stop?.())));
  }

  private inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.turn.then(work);
    this.turn = done.catch(() => {});
    return done;
  }
}

async function ask(name: string, question: () => unknown, password?: string): Answer {
  // A NUL makes some back ends fail, which would pass for an outage, and others cut the name short.
  if (typeof name !== 'string' || name === '' || name.length > 1024 || /\p{Cc}/u.test(name)) return undefined;
  let answer: unknown;
  try {
    answer = await question();
  } catch (cause) {
    throw outage(cause, password);
  }
  return answer === undefined || answer === null || answer === false ? undefined : principalFrom(answer, 'A realm');
}

function outage(cause: unknown, password: string | undefined): PipeweaveError {
  // The error is going to be logged, and a driver may have put its whole request into it.
  if (password !== undefined && holds(cause, password)) {
    const message = 'The realm could not answer. Its error is left out, because it holds the password.';
    return new PipeweaveError('PW_REALM_UNAVAILABLE', message);
  }
  if (cause instanceof PipeweaveError && cause.code === 'PW_REALM_UNAVAILABLE') return cause;
  return new PipeweaveError('PW_REALM_UNAVAILABLE', `The realm could not answer: ${messageOf(cause)}`, { cause });
}

function holds(error: unknown, password: string): boolean {
  const text = inspect(error, { depth: 6, maxStringLength: null, breakLength: Infinity });
  const spellings = [inspect(password), JSON.stringify(password)].map((quoted) => quoted.slice(1, -1));
  return [password, ...spellings, new URLSearchParams({ '': password }).toString().slice(1)].some((spelling) =>
    text.includes(spelling),
  );
}
