import { createHash } from 'node:crypto';
import { parse, serialize, type SerializeOptions } from 'cookie';
import { checkChoice, checkKeys, checkMs, invalidOption } from '../../errors/options';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { logError, type Logger } from '../../lifecycle/logger';
import type { ExchangeInsides } from '../exchange';
import { memorySessionStore } from './memory-store';
import { newSessionId, OpenSession, type Carrier } from './open-session';
import { Records } from './records';
import type { Session, SessionEvent } from './session';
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

/** A client sends one cookie for each enclosing context, so a few are normal and many are not. */
const MOST_COOKIES = 8;

/** The sessions of one context, which calls `open` for `exchange.session()` and `tick` on its periodic tick. */
export class SessionManager {
  private readonly records: Records;
  private readonly cookieName: string;
  private readonly sameSite: NonNullable<SessionOptions['sameSite']>;

  constructor(options: SessionOptions, logger: () => Logger) {
    checkKeys('sessions', options, ['store', 'idleTimeoutMs', 'cookieName', 'sameSite', 'onEvent']);
    const idleTimeoutMs = checkMs('sessions.idleTimeoutMs', options.idleTimeoutMs ?? 30 * 60_000, 1);
    this.records = new Records(options.store ?? memorySessionStore(), idleTimeoutMs, options.onEvent, logger);
    this.sameSite = checkChoice('sessions.sameSite', options.sameSite ?? 'lax', ['lax', 'strict', 'none']);
    this.cookieName = options.cookieName ?? 'PWSESSION';
    try {
      serialize(this.cookieName, '');
    } catch (cause) {
      throw invalidOption(
        `${JSON.stringify(this.cookieName)} cannot name a cookie. Use letters, digits, - and _.`,
        cause,
      );
    }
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

  tick(): Promise<void> {
    return this.records.sweep();
  }

  private async find(exchange: ExchangeInsides, carrier: Carrier): Promise<Session | undefined> {
    const ids = (exchange.request.headers.cookie ?? '')
      .split(';')
      .map((pair) => parse(pair)[this.cookieName] ?? '')
      .filter((id) => /^[0-9a-f]{32}$/.test(id));
    for (const id of ids.slice(0, MOST_COOKIES)) {
      const contents = await this.records.load(carrier.keyOf(id));
      if (contents) return this.attach(exchange, new OpenSession(id, false, contents.values, this.records, carrier));
    }
    return undefined;
  }

  private async create(exchange: ExchangeInsides, carrier: Carrier): Promise<Session> {
    carrier.checkInTime();
    const id = newSessionId();
    await this.records.create(carrier.keyOf(id), { values: new Map(), own: new Map() });
    carrier.carry(id);
    this.records.tell('created', carrier.keyOf(id), new Map());
    return this.attach(exchange, new OpenSession(id, true, new Map(), this.records, carrier));
  }

  /** Holds the response's `end` back until the session is saved, so the client's next request finds it. */
  private attach(exchange: ExchangeInsides, session: OpenSession): Session {
    const { response } = exchange;
    const end = response.end.bind(response) as (...args: unknown[]) => unknown;
    exchange.sessionState!.id = session.id;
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
        if (response.headersSent) return;
        const path = encodeURI(contextPath).replaceAll(';', '%3B') || '/';
        const options: SerializeOptions = {
          path,
          httpOnly: true,
          sameSite,
          secure: exchange.secure || sameSite === 'none',
        };
        const others = [response.getHeader('set-cookie') ?? []].flat().map(String);
        response.setHeader('Set-Cookie', [
          ...others.filter((cookie) => !cookie.startsWith(`${cookieName}=`)),
          serialize(cookieName, id ?? '', id ? options : { ...options, maxAge: 0 }),
        ]);
      },
    };
  }
}
