import { randomBytes } from 'node:crypto';
import { PipeweaveError } from '../../errors/pipeweave-error';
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

/** One request's view of a session. It saves only what it changed, so overlapping requests keep each other's work. */
export class OpenSession implements Session {
  ended = false;
  /** Awaited by `destroy` before anything is removed. */
  beforeDestroy: (() => Promise<void>) | undefined;
  private readonly values: Contents['values'];
  private own: Contents['own'];
  private readonly loaded: ReadonlyMap<string, string>;

  constructor(
    public id: string,
    readonly isNew: boolean,
    { values, own }: Contents,
    private readonly records: Records,
    private readonly carrier: Carrier,
  ) {
    this.values = values;
    this.own = own;
    this.loaded = new Map([...values].map(([name, value]) => [name, JSON.stringify(value)]));
  }

  get<T>(name: string): T | undefined {
    return this.values.get(name) as T | undefined;
  }

  set(name: string, value: unknown): void {
    if (value === undefined) return this.delete(name);
    this.checkOpen();
    checkStorable(value, name);
    this.values.set(name, value);
  }

  delete(name: string): void {
    this.checkOpen();
    this.values.delete(name);
  }

  async changeId(): Promise<void> {
    this.checkOpen();
    this.carrier.checkInTime();
    const old = this.key;
    const id = newSessionId();
    const current = await this.records.load(old);
    // Whoever knew the old id may know its CSRF tokens too, so they stay behind.
    const own = new Map([...(current?.own ?? [])].filter(([name]) => name === 'owner'));
    if (current) await this.records.create(this.carrier.keyOf(id), { values: current.values, own });
    if (!current || !(await this.records.delete(old))) {
      await this.records.delete(this.carrier.keyOf(id));
      this.ended = true;
      this.checkOpen();
    }
    this.id = id;
    this.own = own;
    this.carrier.carry(id);
    this.records.tell('id-changed', this.key, this.values);
  }

  async destroy(): Promise<void> {
    await this.beforeDestroy?.();
    const existed = await this.records.delete(this.key);
    this.ended = true;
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
    return this.records.change(this.key, ({ own }) => {
      const value = change(own.get(name) as T | undefined);
      if (value === undefined) own.delete(name);
      else own.set(name, value);
      this.own = own;
    });
  }

  /** Comparing texts also finds a change made inside an object that `get` gave. */
  async save(): Promise<void> {
    if (this.ended) return;
    this.ended = true;
    for (const [name, value] of this.values) checkStorable(value, name);
    const changed = [...this.values].filter(([name, value]) => JSON.stringify(value) !== this.loaded.get(name));
    const removed = [...this.loaded.keys()].filter((name) => !this.values.has(name));
    await this.records.change(this.key, ({ values }) => {
      for (const [name, value] of changed) values.set(name, value);
      for (const name of removed) values.delete(name);
    });
  }

  get key(): string {
    return this.carrier.keyOf(this.id);
  }

  private checkOpen(): void {
    if (!this.ended) return;
    throw new PipeweaveError(
      'PW_SESSION',
      'This session was destroyed, or its response has ended. Change it before either.',
    );
  }
}
