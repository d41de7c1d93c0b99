import { messageOf, PipeweaveError } from '../../errors/pipeweave-error';
import { logError, logWarning, type Logger } from '../../lifecycle/logger';
import type { SessionEvent } from '../exchange/session';
import { decode, encode, type Contents } from './format';
import { kindOf, SpareSessions, type Kind } from './spare-sessions';
import type { SessionStore } from './store';

/** The own value of a session that has gone to another key or been given up, for the moment until it is deleted. */
const MOVED = 'moved';
const MOST_ATTEMPTS = 10;

/** Reads and changes sessions in a store, and tells the listener. */
export class Records {
  private readonly spare: SpareSessions;
  /** By key, the last change that is waiting to try again. */
  private readonly retries = new Map<string, Promise<boolean>>();
  /** The places of other servers' sessions that have been warned of. */
  private readonly strangers = new Set<string>();

  constructor(
    readonly store: SessionStore,
    readonly idleTimeoutMs: number,
    private readonly listener: ((event: SessionEvent) => unknown) | undefined,
    readonly logger: () => Logger,
    /** The host and context whose sessions these are. */
    readonly place?: string,
  ) {
    this.spare = SpareSessions.of(store);
  }

  /** A session `forLogin` may take the place of a stranger's. */
  async create(
    key: string,
    contents: Contents,
    { replaces, forLogin }: { replaces?: string; forLogin?: boolean },
  ): Promise<void> {
    const session = { data: encode(contents, this.place), expiresAt: this.expiry, revision: 1 };
    if (this.spare.areTooMany) await this.spare.makeRoom(replaces);
    // Most stores cannot say that they are full, so any refusal is met so. Another request may take the room first.
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.ask((store) => store.create(key, session, replaces));
      } catch (error) {
        const madeRoom =
          attempt < MOST_ATTEMPTS && (await this.spare.makeRoom(replaces, forLogin, error).catch(() => false));
        if (!madeRoom) throw error;
      }
    }
  }

  async load(key: string): Promise<(Contents & { revision: number; expiresAt: number }) | undefined> {
    const stored = await this.ask((store) => store.load(key));
    const contents = stored && stored.expiresAt > Date.now() ? this.read(key, stored.data) : undefined;
    if (!contents || contents.own.has(MOVED)) return undefined;
    return { ...contents, revision: stored!.revision, expiresAt: stored!.expiresAt };
  }

  /** Applies `change` to the session as it now stands, and renews it. False if it is gone, which it then stays. */
  async change(key: string, change: (contents: Contents) => void): Promise<boolean> {
    const first = await this.tryChange(key, change);
    if (first !== 'overtaken') return first === 'changed';
    // Those that lost wait for each other, or each success would send all the rest round again.
    const retried = Promise.allSettled([this.retries.get(key)]).then(async () => {
      // An update is refused only because another has succeeded, so somebody always gets on.
      for (;;) {
        const result = await this.tryChange(key, change);
        if (result !== 'overtaken') return result === 'changed';
      }
    });
    this.retries.set(key, retried);
    try {
      return await retried;
    } finally {
      if (this.retries.get(key) === retried) this.retries.delete(key);
    }
  }

  /** Moves a session to another key, with the own values that `keep` gives. Nothing if it is gone. */
  async move(from: string, to: string, keep: (own: Contents['own']) => Contents['own']): Promise<Contents | undefined> {
    for (let loaded = await this.load(from); loaded; loaded = await this.load(from)) {
      const moved = { values: loaded.values, own: keep(loaded.own) };
      await this.create(to, moved, { replaces: from });
      if (await this.deleteUnchanged(from, loaded)) return moved;
      await this.delete(to);
    }
    return undefined;
  }

  delete(key: string): Promise<boolean> {
    this.spare.forget(key);
    return this.ask((store) => store.delete(key));
  }

  /** Sweeps the store, and tells each session's own listener among `all`. */
  async sweep(all: readonly Records[]): Promise<void> {
    this.spare.forgetExpired();
    const expired = await this.ask((store) => store.sweep(Date.now()));
    const listening = all.filter(({ listener }) => listener);
    const places = new Set<unknown>(all.map(({ place }) => place));
    for (const { key, data } of expired) {
      const contents = this.read(key, data);
      // Single sign-on may keep its entries in the same store, and they are no sessions.
      if (contents?.own.has('signOn') || contents?.own.has(MOVED)) continue;
      // One from before sessions named their place can only be told to some context of its store.
      const place = contents?.place;
      if (place && !places.has(place)) this.warnOfStranger(String(place));
      const owner = listening.find((other) => (place ? other.place === place : other.store === this.store));
      owner?.tell('expired', key, contents?.values ?? new Map());
    }
  }

  tell(type: SessionEvent['type'], key: string, values: Contents['values']): void {
    const call = async (): Promise<unknown> => this.listener?.({ type, key, values: Object.fromEntries(values) });
    call().catch((error: unknown) => logError(this.logger(), error, 'A session listener threw.'));
  }

  private async tryChange(
    key: string,
    change: (contents: Contents) => void,
  ): Promise<'changed' | 'gone' | 'overtaken'> {
    const loaded = await this.load(key);
    if (!loaded) return 'gone';
    change(loaded);
    const next = {
      data: encode(loaded, this.place),
      expiresAt: Math.max(loaded.expiresAt, this.expiry),
      revision: loaded.revision + 1,
    };
    if (!(await this.ask((store) => store.update(key, next)))) return 'overtaken';
    this.spare.note(key, kindOf(loaded), { expiresAt: next.expiresAt, giveUp: this.giveUp });
    return 'changed';
  }

  private warnOfStranger(place: string): void {
    if (this.strangers.has(place)) return;
    this.strangers.add(place);
    const [host, context] = place.split('\n');
    const fix = 'If another server has that context, give each server a table, prefix or directory of its own.';
    const message = `Sessions of a context that this server lacks were swept, so no onEvent heard that they expired. ${fix}`;
    logWarning(this.logger(), message, { host, context });
  }

  private readonly giveUp = async (key: string, kind: Kind): Promise<boolean> => {
    const loaded = await this.load(key);
    if (!loaded || kindOf(loaded) !== kind || !(await this.deleteUnchanged(key, loaded))) return false;
    this.tell('expired', key, loaded.values);
    return true;
  };

  /** A delete cannot tell that a write came between, and an update can. */
  private async deleteUnchanged(
    key: string,
    { expiresAt, revision }: { expiresAt: number; revision: number },
  ): Promise<boolean> {
    const data = encode({ values: new Map(), own: new Map([[MOVED, true]]) });
    const marker = { data, expiresAt, revision: revision + 1 };
    if (!(await this.ask((store) => store.update(key, marker)))) return false;
    // Its values are gone from this key, so a failure here must not keep the client from the new one.
    return this.delete(key).catch((error: unknown) => {
      logError(this.logger(), error, "A session's old entry could not be deleted, and is left for the sweep.");
      return true;
    });
  }

  private get expiry(): number {
    return Math.ceil(Date.now() + this.idleTimeoutMs);
  }

  private read(key: string, data: string): ReturnType<typeof decode> | undefined {
    try {
      return decode(data);
    } catch (cause) {
      // A syntax error quotes the data, which may be secret.
      const error =
        cause instanceof PipeweaveError ? cause : new PipeweaveError('PW_SESSION', 'A stored session is corrupt.');
      logError(this.logger(), error, 'A session cannot be read, and is treated as missing.', { key });
      return undefined;
    }
  }

  private ask<T>(request: (store: SessionStore) => Promise<T>): Promise<T> {
    return askStore('session', () => request(this.store));
  }
}

/** Turns whatever a store throws into an outage, which is answered with 503. */
export async function askStore<T>(kind: string, request: () => Promise<T>): Promise<T> {
  try {
    return await request();
  } catch (cause) {
    if (cause instanceof PipeweaveError) throw cause;
    throw new PipeweaveError('PW_STORE_UNAVAILABLE', `The ${kind} store failed: ${messageOf(cause)}`, { cause });
  }
}
