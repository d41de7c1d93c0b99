import { messageOf, PipeweaveError } from '../../errors/pipeweave-error';
import { logError, type Logger } from '../../lifecycle/logger';
import type { SessionEvent } from '../exchange/session';
import { decode, encode, type Contents } from './format';
import type { SessionStore } from './store';

/** The own value of a session that has gone to another key, for the moment until it is deleted. */
const MOVED = 'moved';

/** Reads and changes sessions in a store, and tells the listener. */
export class Records {
  constructor(
    readonly store: SessionStore,
    readonly idleTimeoutMs: number,
    private readonly listener: ((event: SessionEvent) => unknown) | undefined,
    readonly logger: () => Logger,
    /** The host and context whose sessions these are. */
    readonly place?: string,
  ) {}

  create(key: string, contents: Contents, replaces?: string): Promise<void> {
    const session = { data: encode(contents, this.place), expiresAt: this.expiry, revision: 1 };
    return this.ask((store) => store.create(key, session, replaces));
  }

  async load(key: string): Promise<(Contents & { revision: number; expiresAt: number }) | undefined> {
    const stored = await this.ask((store) => store.load(key));
    const contents = stored && stored.expiresAt > Date.now() ? this.read(key, stored.data) : undefined;
    if (!contents || contents.own.has(MOVED)) return undefined;
    return { ...contents, revision: stored!.revision, expiresAt: stored!.expiresAt };
  }

  /** Applies `change` to the session as it now stands, and renews it. False if it is gone, which it then stays. */
  async change(key: string, change: (contents: Contents) => void): Promise<boolean> {
    // An update is refused only because another has succeeded, so somebody always gets on.
    for (let loaded = await this.load(key); loaded; loaded = await this.load(key)) {
      change(loaded);
      const next = {
        data: encode(loaded, this.place),
        expiresAt: Math.max(loaded.expiresAt, this.expiry),
        revision: loaded.revision + 1,
      };
      if (await this.ask((store) => store.update(key, next))) return true;
    }
    return false;
  }

  /** Moves a session to another key, with the own values that `keep` gives. Nothing if it is gone. */
  async move(from: string, to: string, keep: (own: Contents['own']) => Contents['own']): Promise<Contents | undefined> {
    const data = encode({ values: new Map(), own: new Map([[MOVED, true]]) });
    for (let loaded = await this.load(from); loaded; loaded = await this.load(from)) {
      const moved = { values: loaded.values, own: keep(loaded.own) };
      await this.create(to, moved, from);
      // A delete cannot tell that a write came between, and an update can.
      const marker = { data, expiresAt: loaded.expiresAt, revision: loaded.revision + 1 };
      if ((await this.ask((store) => store.update(from, marker))) && (await this.delete(from))) return moved;
      await this.delete(to);
    }
    return undefined;
  }

  delete(key: string): Promise<boolean> {
    return this.ask((store) => store.delete(key));
  }

  /** Sweeps the store, and tells each session's own listener among `all`. */
  async sweep(all: readonly Records[]): Promise<void> {
    const expired = await this.ask((store) => store.sweep(Date.now()));
    const listening = all.filter(({ listener }) => listener);
    if (listening.length === 0) return;
    for (const { key, data } of expired) {
      const contents = this.read(key, data);
      // Single sign-on may keep its entries in the same store, and they are no sessions.
      if (contents?.own.has('signOn') || contents?.own.has(MOVED)) continue;
      // One from before sessions named their place can only be told to some context of its store.
      const place = contents?.place;
      const owner = listening.find((other) => (place ? other.place === place : other.store === this.store));
      owner?.tell('expired', key, contents?.values ?? new Map());
    }
  }

  tell(type: SessionEvent['type'], key: string, values: Contents['values']): void {
    const call = async (): Promise<unknown> => this.listener?.({ type, key, values: Object.fromEntries(values) });
    call().catch((error: unknown) => logError(this.logger(), error, 'A session listener threw.'));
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
