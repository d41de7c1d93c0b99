import { messageOf, PipeweaveError } from '../../errors/pipeweave-error';
import { logError, type Logger } from '../../lifecycle/logger';
import type { SessionEvent } from '../exchange/session';
import { decode, encode, type Contents } from './format';
import type { SessionStore } from './store';

/** Reads and changes sessions in a store, and tells the listener. */
export class Records {
  constructor(
    private readonly store: SessionStore,
    private readonly idleTimeoutMs: number,
    private readonly listener: ((event: SessionEvent) => unknown) | undefined,
    readonly logger: () => Logger,
  ) {}

  create(key: string, contents: Contents): Promise<void> {
    return this.ask((store) => store.create(key, { data: encode(contents), expiresAt: this.expiry, revision: 1 }));
  }

  async load(key: string): Promise<(Contents & { revision: number; expiresAt: number }) | undefined> {
    const stored = await this.ask((store) => store.load(key));
    const contents = stored && stored.expiresAt > Date.now() ? this.read(key, stored.data) : undefined;
    return contents && { ...contents, revision: stored!.revision, expiresAt: stored!.expiresAt };
  }

  /** Applies `change` to the session as it now stands, and renews it. False if it is gone, which it then stays. */
  async change(key: string, change: (contents: Contents) => void): Promise<boolean> {
    // An update is refused only because another has succeeded, so somebody always gets on.
    for (let loaded = await this.load(key); loaded; loaded = await this.load(key)) {
      change(loaded);
      const next = {
        data: encode(loaded),
        expiresAt: Math.max(loaded.expiresAt, this.expiry),
        revision: loaded.revision + 1,
      };
      if (await this.ask((store) => store.update(key, next))) return true;
    }
    return false;
  }

  delete(key: string): Promise<boolean> {
    return this.ask((store) => store.delete(key));
  }

  async sweep(): Promise<void> {
    for (const { key, data } of await this.ask((store) => store.sweep(Date.now()))) {
      if (!this.listener) continue;
      const contents = this.read(key, data);
      // Single sign-on may keep its entries in the same store, and they are no sessions.
      if (!contents?.own.has('signOn')) this.tell('expired', key, contents?.values ?? new Map());
    }
  }

  tell(type: SessionEvent['type'], key: string, values: Contents['values']): void {
    const call = async (): Promise<unknown> => this.listener?.({ type, key, values: Object.fromEntries(values) });
    call().catch((error: unknown) => logError(this.logger(), error, 'A session listener threw.'));
  }

  private get expiry(): number {
    return Math.ceil(Date.now() + this.idleTimeoutMs);
  }

  private read(key: string, data: string): Contents | undefined {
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
