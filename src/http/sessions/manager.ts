import { createHash } from 'node:crypto';
import { checkChoice, checkKeys, checkMs } from '../../errors/options';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { logError, type Logger } from '../../lifecycle/logger';
import type { ExchangeInsides } from '../exchange/exchange';
import type { Session, SessionEvent } from '../exchange/session';
import { checkCookieName, idsIn, setIdCookie } from './id-cookie';
import { memorySessionStore } from './memory-store';
import { newSessionId, OpenSession, type Carrier } from './open-session';
import { Records } from './records';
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

/** The sessions of one context, which calls `open` for `exchange.session()` and `tick` on its periodic tick. */
export class SessionManager {
  readonly idleTimeoutMs: number;
  /** Awaited when a request destroys its session, wherever in the chain it does so. */
  beforeDestroy: ((exchange: ExchangeInsides, session: OpenSession) => Promise<void> | undefined) | undefined;
  private readonly records: Records;
  private readonly cookieName: string;
  private readonly sameSite: NonNullable<SessionOptions['sameSite']>;

  constructor(options: SessionOptions, logger: () => Logger) {
    checkKeys('sessions', options, ['store', 'idleTimeoutMs', 'cookieName', 'sameSite', 'onEvent']);
    this.idleTimeoutMs = checkMs('sessions.idleTimeoutMs', options.idleTimeoutMs ?? 30 * 60_000, 1);
    this.records = new Records(options.store ?? memorySessionStore(), this.idleTimeoutMs, options.onEvent, logger);
    this.sameSite = checkChoice('sessions.sameSite', options.sameSite ?? 'lax', ['lax', 'strict', 'none']);
    this.cookieName = checkCookieName(options.cookieName ?? 'PWSESSION');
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

  /** Destroys a session from outside its requests. */
  async end(key: string): Promise<void> {
    const contents = await this.records.load(key);
    if (contents && (await this.records.delete(key))) this.records.tell('destroyed', key, contents.values);
  }

  tick(): Promise<void> {
    return this.records.sweep();
  }

  private async find(exchange: ExchangeInsides, carrier: Carrier): Promise<Session | undefined> {
    for (const id of idsIn(exchange.request, this.cookieName)) {
      const contents = await this.records.load(carrier.keyOf(id));
      if (contents) return this.attach(exchange, new OpenSession(id, false, contents, this.records, carrier));
    }
    return undefined;
  }

  private async create(exchange: ExchangeInsides, carrier: Carrier): Promise<Session> {
    carrier.checkInTime();
    const id = newSessionId();
    // One that is made for a known user needs no new id when that user's next request is authenticated.
    const { principal } = exchange;
    const contents = { values: new Map(), own: new Map(principal && [['owner', { name: principal.name }]]) };
    await this.records.create(carrier.keyOf(id), contents);
    carrier.carry(id);
    this.records.tell('created', carrier.keyOf(id), new Map());
    return this.attach(exchange, new OpenSession(id, true, contents, this.records, carrier));
  }

  /** Holds the response's `end` back until the session is saved, so the client's next request finds it. */
  private attach(exchange: ExchangeInsides, session: OpenSession): Session {
    const { response } = exchange;
    const end = response.end.bind(response) as (...args: unknown[]) => unknown;
    exchange.sessionState!.id = session.id;
    session.beforeDestroy = async () => this.beforeDestroy?.(exchange, session);
    let called = false;
    const fail = (error: unknown): void => {
      logError(this.records.logger(), error, 'A session could not be saved, so its response was not sent.');
      if (response.headersSent) return void response.destroy();
      for (const name of response.getHeaderNames()) if (name !== 'set-cookie') response.removeHeader(name);
      response.statusCode = error instanceof PipeweaveError && error.code === 'PW_STORE_UNAVAILABLE' ? 503 : 500;
      end();
    };
    const held = (...args: unknown[]): typeof response => {
      if (called) return response;
      called = exchange.ending = true;
      session
        .save()
        .then(() => end(...args))
        .catch(fail);
      return response;
    };
    response.end = held as typeof response.end;
    return session;
  }

  private carrierOf(exchange: ExchangeInsides): Carrier {
    const { response, hostName, contextPath } = exchange;
    const { cookieName, sameSite } = this;
    return {
      // A hash, so that what leaks from a store opens no session, and one context's id is nothing to another.
      keyOf: (id) => createHash('sha256').update(`${hostName}\n${contextPath}\n${id}`).digest('hex'),
      checkInTime() {
        if (!response.headersSent && !exchange.ending) return;
        throw new PipeweaveError(
          'PW_SESSION',
          'The headers are sent, so no cookie can be set. Ask for the session sooner.',
        );
      },
      carry(id) {
        exchange.sessionState!.id = id;
        const path = (exchange.mountPath + encodeURI(contextPath)).replaceAll(';', '%3B') || '/';
        setIdCookie(response, cookieName, id, { path, sameSite, secure: exchange.secure || sameSite === 'none' });
      },
    };
  }
}
