import { randomBytes } from 'node:crypto';
import { HttpError } from '../../errors/http-error';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { logError } from '../../lifecycle/logger';
import type { Exchange } from '../exchange/exchange';
import type { Session } from '../exchange/session';
import { checkStorable, type Contents } from './format';
import type { Records } from './records';

/** What a session needs of its request. */
export interface Carrier {
  keyOf(id: string): string;
  /** Throws if it is too late to set a cookie. */
  checkInTime(): void;
  /** Sets the cookie, or clears it. */
  carry(id: string | undefined): void;
}

export function newSessionId(): string {
  return randomBytes(16).toString('hex');
}

/** The session that a request already has, as the package's own code sees it. */
export function sessionOf(exchange: Exchange): Promise<OpenSession | undefined> {
  return exchange.session({ create: false }) as Promise<OpenSession | undefined>;
}

/** The longest delay that a timer can hold is about 24 days. */
const MOST_RENEWAL_MS = 86_400_000;

/** One request's view of a session. It saves only what it changed, so overlapping requests keep each other's work. */
export class OpenSession implements Session {
  /** True once it is destroyed, or its response has ended. */
  ended = false;
  /** Awaited by `destroy` before anything is removed. */
  beforeDestroy: (() => Promise<void>) | undefined;
  private readonly values: Contents['values'];
  private own: Contents['own'];
  /** The JSON of each value as the store was last known to hold it. */
  private readonly saved: Map<string, string>;
  /** Set while a request has it that will save it. */
  private renewal: NodeJS.Timeout | undefined;
  private closing: Promise<void> | undefined;
  /** Its writes go one at a time, so none is lost to a change of id that the request did not await. */
  private lastWrite: Promise<unknown> = Promise.resolve();

  constructor(
    public id: string,
    readonly isNew: boolean,
    { values, own }: Contents,
    private readonly records: Records,
    private readonly carrier: Carrier,
  ) {
    this.values = values;
    this.own = own;
    this.saved = new Map([...values].map(([name, value]) => [name, JSON.stringify(value)]));
  }

  get key(): string {
    return this.carrier.keyOf(this.id);
  }

  get<T>(name: string): T | undefined {
    return this.values.get(name) as T | undefined;
  }

  set(name: string, value: unknown): void {
    if (this.ended || !this.renewal) throw hasEnded();
    if (value !== undefined) checkStorable(value, name);
    put(this.values, name, value);
  }

  delete(name: string): void {
    this.set(name, undefined);
  }

  async update<T>(name: string, change: (value: T | undefined) => T): Promise<T> {
    if (this.ended) throw hasEnded();
    return this.inTurn(async () => {
      const seen = this.textOf(name);
      let next!: T;
      const alive = await this.records.change(this.key, ({ values }) => {
        // What this request has set and not yet saved comes first, as it would at the end.
        next = change(seen === this.saved.get(name) ? values.get(name) : seen && JSON.parse(seen));
        if (next !== undefined) checkStorable(next, name);
        put(values, name, next);
      });
      if (!alive) throw overtaken();
      if (this.textOf(name) === seen) put(this.values, name, next);
      put(this.saved, name, JSON.stringify(next));
      return next;
    });
  }

  async changeId(): Promise<void> {
    if (this.ended) throw hasEnded();
    this.carrier.checkInTime();
    return this.inTurn(async () => {
      const id = newSessionId();
      // Whoever knew the old id may know its CSRF tokens too, so they stay behind.
      const keep = (own: Contents['own']): Contents['own'] => new Map([...own].filter(([name]) => name === 'owner'));
      const moved = await this.records.move(this.key, this.carrier.keyOf(id), keep);
      if (!moved) {
        this.end();
        throw hasEnded();
      }
      this.id = id;
      this.own = moved.own;
      this.carrier.carry(id);
      this.records.tell('id-changed', this.key, this.values);
    });
  }

  async destroy(): Promise<void> {
    await this.beforeDestroy?.();
    const existed = await this.inTurn(() => this.records.delete(this.key));
    this.end();
    this.carrier.carry(undefined);
    if (existed) this.records.tell('destroyed', this.key, this.values);
  }

  /** One of the package's own values, as this request last saw it. */
  getOwn<T>(name: string): T | undefined {
    return this.own.get(name) as T | undefined;
  }

  /** Changes one of those at once and atomically. `change` may be called more than once, and `undefined` removes. */
  async changeOwn<T>(name: string, change: (value: T | undefined) => T | undefined): Promise<boolean> {
    if (this.ended) return false;
    return this.inTurn(() =>
      this.records.change(this.key, ({ own }) => {
        put(own, name, change(own.get(name) as T | undefined));
        this.own = own;
      }),
    );
  }

  /** Lets its request change it, and keeps it from expiring until `close`. */
  hold(): void {
    const renew = (): void => {
      this.inTurn(() => this.records.change(this.key, () => {})).catch((error: unknown) =>
        logError(this.records.logger(), error, 'A session could not be renewed during its request.'),
      );
    };
    this.renewal = setInterval(renew, Math.min(this.records.idleTimeoutMs / 4, MOST_RENEWAL_MS)).unref();
  }

  /** Saves what has changed so far. */
  async save(): Promise<void> {
    if (!this.ended && this.changes().size > 0) await this.inTurn(() => this.write());
  }

  /** Saves and renews it for the last time. Only the first caller hears of a failure. */
  close(): Promise<void> {
    if (this.ended) return this.closing ?? Promise.resolve();
    this.end();
    const written = this.inTurn(() => this.write());
    this.closing = written.catch(() => {});
    return written;
  }

  private async write(): Promise<void> {
    const changes = this.changes();
    const alive = await this.records.change(this.key, ({ values }) => {
      for (const [name, text] of changes) put(values, name, text && JSON.parse(text));
    });
    for (const [name, text] of changes) put(this.saved, name, text);
    if (!alive && changes.size > 0) throw overtaken();
  }

  /** The JSON of each changed value. Comparing texts also finds a change made inside an object that `get` gave. */
  private changes(): Map<string, string | undefined> {
    for (const [name, value] of this.values) checkStorable(value, name);
    const changes = new Map<string, string | undefined>();
    for (const name of [...this.values.keys(), ...this.saved.keys()]) {
      const text = this.textOf(name);
      if (text !== this.saved.get(name)) changes.set(name, text);
    }
    return changes;
  }

  private textOf(name: string): string | undefined {
    return JSON.stringify(this.values.get(name));
  }

  private inTurn<T>(write: () => Promise<T>): Promise<T> {
    const written = this.lastWrite.then(write);
    this.lastWrite = written.catch(() => {});
    return written;
  }

  private end(): void {
    this.ended = true;
    clearInterval(this.renewal);
  }
}

function put<T>(map: Map<string, T>, name: string, value: T | undefined): void {
  if (value === undefined) map.delete(name);
  else map.set(name, value);
}

function hasEnded(): PipeweaveError {
  const message = 'This session was destroyed, or its response has ended. Change it before either.';
  return new PipeweaveError('PW_SESSION', message);
}

/** The write does not follow the session to its new id, where whoever knew the old one must not reach. */
function overtaken(): HttpError {
  return new HttpError(409, 'The session ended or was renewed during this request, so nothing was saved. Try again.');
}
