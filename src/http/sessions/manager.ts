import { createHash } from 'node:crypto';
import { groupBy } from '../../engine/plan/group-by';
import { checkChoice, checkKeys, invalidOption } from '../../errors/options';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { logError, type Logger } from '../../lifecycle/logger';
import { cookiePathOf } from '../exchange/cookies';
import type { ExchangeInsides } from '../exchange/exchange';
import type { Session, SessionEvent } from '../exchange/session';
import { checkCookieName, idsIn, setIdCookie, valuesIn } from './id-cookie';
import { memorySessionStore } from './memory-store';
import { newSessionId, OpenSession, type Carrier } from './open-session';
import { Records } from './records';
import { holdEnd } from './saving';
import { loginSteps } from './spare-sessions';
import type { SessionStore } from './store';

export interface SessionOptions {
  /** Default: a `memorySessionStore()` for each context. */
  readonly store?: SessionStore;
  /** A session ends this long after the last request that asked for it. Default 30 minutes. */
  readonly idleTimeoutMs?: number;
  /** Default `'PWSESSION'`. */
  readonly cookieName?: string;
  /** Default `'lax'`. */
  readonly sameSite?: 'lax' | 'strict' | 'none';
  readonly onEvent?: (event: SessionEvent) => unknown;
}

const NOTE = 'note-';
const NOTE_FORM = new RegExp(`^${NOTE}`);
const notesLeft = new WeakMap<ExchangeInsides, string>();

const MOST_IDLE_MS = 100 * 366 * 86_400_000;

/** The sessions of one context, which calls `open` for `exchange.session()`. */
export class SessionManager {
  readonly idleTimeoutMs: number;
  /** Awaited when a request destroys its session, wherever in the chain it does so. */
  beforeDestroy: ((exchange: ExchangeInsides, session: OpenSession) => Promise<void> | undefined) | undefined;
  /** Awaited when a request makes a session, whose cookie takes the place of any note. */
  afterCreate: ((exchange: ExchangeInsides, session: OpenSession) => Promise<void> | undefined) | undefined;
  private readonly records: Records;
  private readonly cookieName: string;
  private readonly sameSite: NonNullable<SessionOptions['sameSite']>;

  /** `place` is the host's name and the context's path, on two lines. */
  constructor(options: SessionOptions, place: string, logger: () => Logger) {
    checkKeys('sessions', options, ['store', 'idleTimeoutMs', 'cookieName', 'sameSite', 'onEvent']);
    this.idleTimeoutMs = checkIdleTimeout(options.idleTimeoutMs ?? 30 * 60_000);
    const store = options.store ?? memorySessionStore();
    this.records = new Records(store, this.idleTimeoutMs, options.onEvent, logger, place);
    this.sameSite = checkChoice('sessions.sameSite', options.sameSite ?? 'lax', ['lax', 'strict', 'none']);
    this.cookieName = checkCookieName(options.cookieName ?? 'PWSESSION');
  }

  /** Sweeps the store of each that is `running` once, however many share it. The others' stores may be closed. */
  static async sweep(managers: readonly SessionManager[], running: readonly SessionManager[]): Promise<void> {
    const all = managers.map(({ records }) => records);
    const sweeps = [...groupBy(running, ({ records }) => records.store).values()].map(([{ records }]) =>
      records.sweep(all).catch((error: unknown) => logError(records.logger(), error, 'Sessions could not be swept.')),
    );
    await Promise.all(sweeps);
  }

  /** Calls queue up, so two at once make one session. */
  open(exchange: ExchangeInsides, create: boolean): Promise<Session | undefined> {
    const earlier = exchange.sessionState?.opening;
    const state = (exchange.sessionState ??= { opening: Promise.resolve(undefined) });
    const carrier = this.carrierOf(exchange);
    const found = earlier ?? this.find(exchange, carrier);
    return (state.opening = found.then((session) => {
      if (session && !(session as OpenSession).ended) return session;
      return create ? this.create(exchange, carrier) : undefined;
    }));
  }

  /** Keeps a short text in the cookie of a client that has no session, at no cost to the store. */
  leaveNote(exchange: ExchangeInsides, text: string): void {
    notesLeft.set(exchange, text);
    this.setCookie(exchange, NOTE + Buffer.from(text).toString('base64url'), Math.ceil(this.idleTimeoutMs / 1000));
  }

  /** The latest first. They are the client's word, and may be those of an enclosing context. */
  notesOf(exchange: ExchangeInsides): string[] {
    if (notesLeft.has(exchange)) return [notesLeft.get(exchange)!];
    const values = valuesIn(exchange.request, this.cookieName, NOTE_FORM);
    return values.map((value) => Buffer.from(value.slice(NOTE.length), 'base64url').toString());
  }

  /** Destroys a session from outside its requests. */
  async end(key: string): Promise<void> {
    const contents = await this.records.load(key);
    if (contents && (await this.records.delete(key))) this.records.tell('destroyed', key, contents.values);
  }

  private async find(exchange: ExchangeInsides, carrier: Carrier): Promise<Session | undefined> {
    for (const id of idsIn(exchange.request, this.cookieName)) {
      const key = carrier.keyOf(id);
      const contents = await this.records.load(key);
      if (!contents) continue;
      // It must last until its request first renews it.
      const endsSoon = contents.expiresAt - Date.now() < this.idleTimeoutMs / 2;
      if (endsSoon && !(await this.records.change(key, () => {}))) continue;
      return this.attach(exchange, new OpenSession(id, false, contents, this.records, carrier));
    }
    return undefined;
  }

  private async create(exchange: ExchangeInsides, carrier: Carrier): Promise<Session> {
    carrier.checkInTime();
    const id = newSessionId();
    // One that is made for a known user needs no new id when that user's next request is authenticated.
    const { principal } = exchange;
    const contents = { values: new Map(), own: new Map(principal && [['owner', { name: principal.name }]]) };
    const forLogin = principal !== undefined || loginSteps.has(exchange);
    await this.records.create(carrier.keyOf(id), contents, { forLogin });
    carrier.carry(id);
    this.records.tell('created', carrier.keyOf(id), new Map());
    const session = new OpenSession(id, true, contents, this.records, carrier);
    await this.afterCreate?.(exchange, session);
    return this.attach(exchange, session);
  }

  private attach(exchange: ExchangeInsides, session: OpenSession): Session {
    const state = exchange.sessionState!;
    state.id = session.id;
    session.beforeDestroy = async () => this.beforeDestroy?.(exchange, session);
    // Nothing would save one that is asked for this late.
    if (exchange.over || exchange.ending || exchange.response.writableEnded) return session;
    if (!state.current) holdEnd(exchange);
    state.current = session;
    session.hold();
    return session;
  }

  private carrierOf(exchange: ExchangeInsides): Carrier {
    const { response } = exchange;
    return {
      // A hash, so that what leaks from a store opens no session, and one context's id is nothing to another.
      keyOf: (id) => createHash('sha256').update(`${this.records.place}\n${id}`).digest('hex'),
      checkInTime() {
        if (!response.headersSent && !exchange.ending) return;
        throw new PipeweaveError(
          'PW_SESSION',
          'The headers are sent, so no cookie can be set. Ask for the session sooner.',
        );
      },
      carry: (id) => {
        exchange.sessionState!.id = id;
        this.setCookie(exchange, id);
      },
    };
  }

  private setCookie(exchange: ExchangeInsides, value: string | undefined, maxAge?: number): void {
    const { cookieName, sameSite } = this;
    const secure = exchange.secure || sameSite === 'none';
    setIdCookie(exchange.response, cookieName, value, { path: cookiePathOf(exchange), sameSite, secure, maxAge });
  }
}

/** It is no timer's delay, so it may be longer than one can hold. */
function checkIdleTimeout(ms: number): number {
  if (typeof ms === 'number' && ms >= 1 && ms <= MOST_IDLE_MS) return ms;
  throw invalidOption(`sessions.idleTimeoutMs must be from 1 millisecond to 100 years, not ${String(ms)}.`);
}
