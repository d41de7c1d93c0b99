import type { IncomingMessage, OutgoingHttpHeader, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { parse } from 'cookie';
import type { Verdict } from '../../contract/verdict';
import type { Block } from '../../engine/run/block';
import type { MaybePromise } from '../../engine/run/maybe-async';
import type { RunState } from '../../engine/run/run-state';
import type { Stop } from '../../engine/run/stop';
import { HttpError } from '../../errors/http-error';
import { invalidOption } from '../../errors/options';
import { PipeweaveError } from '../../errors/pipeweave-error';
import type { Caller } from '../../identity/current';
import type { Principal } from '../../identity/principal';
import { logWarning, type Logger } from '../../lifecycle/logger';
import { noRealm, type Gate } from '../access/gate';
import type { GuardedExchange } from '../access/guarded-exchange';
import { Body } from '../exchange/body';
import { cookieLine, keepCookie, type CookieOptions } from '../exchange/cookies';
import { Departure } from '../exchange/departure';
import { endEventStream, isEventStream } from '../exchange/event-stream';
import type { ErrorFormatter, ExchangeInsides } from '../exchange/exchange';
import type { Session } from '../exchange/session';
import type { Upgrade } from '../exchange/upgrade';
import { encodePath, encodeUnsafe, normalisePath, withoutSlash, writtenPath } from '../mapping/path';
import { NO_PARAMS, type Match } from '../mapping/patterns';
import type { SessionManager, SessionOptions } from '../sessions/manager';
import type { RoutedExchange } from '../valves/middleware';

const MOST_FORWARDS = 10;

/** What a request needs of its server. */
export interface ServerSettings {
  readonly logger: Logger;
  readonly limits: { readonly bodyBytes: number };
  readonly formatError: ErrorFormatter | undefined;
}

/** And of the host that it is mapped to. */
export interface MappedHost {
  readonly formatError: ErrorFormatter | undefined;
  readonly name: string;
  readonly block: Block;
  readonly logger: Logger;
  readonly sessionOptions: SessionOptions;
  context(path: string): MappedContext | undefined;
}

/** And of its context. */
export interface MappedContext {
  readonly path: string;
  readonly roles: readonly string[];
  readonly formatError: ErrorFormatter | undefined;
  readonly ignoresSlash: boolean;
  readonly gate: Gate | undefined;
  readonly sessions: SessionManager;
  find(path: string): Match<MappedEndpoint> | undefined;
  enter(exchange: OpenExchange, run: RunState): MaybePromise<Stop | undefined>;
}

/** And of its endpoint. */
export interface MappedEndpoint {
  readonly bodyBytes: number | undefined;
  readonly block: Block;
}

/** A request in flight, with where it has been mapped to. */
export class OpenExchange implements GuardedExchange, RoutedExchange, Caller {
  method: string;
  remoteAddress: string;
  secure: boolean;
  bodyBytes: number;
  /** The path as the client wrote it. */
  sentPath = '';
  /** Where middleware has pointed `request.url`, which only later middleware follows. */
  rewritten: { readonly url: string; readonly path: string; readonly wholePath: string } | undefined;
  /** The normalised path with its context's part. */
  wholePath = '';
  path = '';
  params = NO_PARAMS;
  search = '';
  host: MappedHost | undefined;
  context: MappedContext | undefined;
  wrapper: MappedEndpoint | undefined;
  /** The run as the context sees it, which `forward` carries on. */
  run: RunState | undefined;
  /** An endpoint's result is sent when the run ends, so valves around it can still set headers, or fail. */
  replied = false;
  reply: unknown;
  forwarding: Promise<void> | undefined;
  bytesSent = 0;
  sessionState: ExchangeInsides['sessionState'];
  ending = false;
  errorReport: ExchangeInsides['errorReport'];
  principal: Principal | undefined;
  /** Set for a preflight that was let past a constraint. */
  unchecked = false;
  over = false;
  stopping = false;
  /** The view of the run that the latest forward began. Only steps within it may go on. */
  private dispatch: RunState | undefined;
  private firstLocation: string | undefined;
  private forwards = 0;
  private parsedQuery: URLSearchParams | undefined;
  private parsedCookies: ExchangeInsides['cookies'] | undefined;
  private openBody: Body | undefined;
  private departure: Departure | undefined;

  constructor(
    readonly request: IncomingMessage,
    readonly response: ServerResponse,
    private readonly server: ServerSettings,
    readonly upgrading: Upgrade | undefined = undefined,
  ) {
    this.bodyBytes = server.limits.bodyBytes;
    this.method = request.method ?? '-';
    this.remoteAddress = request.socket.remoteAddress ?? '';
    this.secure = (request.socket as TLSSocket).encrypted === true;
  }

  get logger(): Logger {
    return this.server.logger;
  }

  get formatError(): ErrorFormatter | undefined {
    return (this.context ?? this.host ?? this.server).formatError;
  }

  get ignoresSlash(): boolean {
    return this.context?.ignoresSlash ?? false;
  }

  get hostName(): string {
    return this.host?.name ?? '';
  }

  get contextPath(): string {
    return this.context?.path ?? '';
  }

  get mountPath(): string {
    return (this.request as { baseUrl?: string }).baseUrl ?? '';
  }

  /** The path and query before any forward, for a redirect. It is made from the normalised path, so it stays on this site. */
  get location(): string {
    return this.firstLocation ?? `${this.mountPath}${encodePath(this.wholePath)}${this.search}`.replace(/^[/\\]+/, '/');
  }

  get declaredRoles(): readonly string[] {
    return this.context?.roles ?? [];
  }

  get query(): URLSearchParams {
    return (this.parsedQuery ??= new URLSearchParams(this.search));
  }

  get cookies(): ExchangeInsides['cookies'] {
    return (this.parsedCookies ??= parse(this.request.headers.cookie ?? ''));
  }

  get signal(): AbortSignal {
    return (this.departure ??= new Departure(this)).signal;
  }

  get middlewareUrl(): string {
    if (this.rewritten) return this.rewritten.url;
    const depth = this.contextPath.split('/').length - 1;
    return (this.forwarded ? encodePath(this.path) : writtenPath(this.sentPath, depth)) + this.search;
  }

  get status(): number {
    return this.response.statusCode;
  }

  set status(status: number) {
    if (!Number.isInteger(status) || status < 200 || status > 599) {
      throw invalidOption(`A status must be from 200 to 599, not ${String(status)}.`);
    }
    this.response.statusCode = status;
  }

  /** Whether the answer has begun, so that nothing else may be sent. */
  get committed(): boolean {
    return this.ending || this.response.headersSent;
  }

  get forwarded(): boolean {
    return this.forwards > 0;
  }

  get answered(): boolean {
    return this.replied || this.committed;
  }

  /** Whether a forward has taken the request away from these steps, which were chosen and checked for another path. */
  hasLeft(run: RunState): boolean {
    return this.dispatch !== undefined && !run.isWithin(this.dispatch);
  }

  setHeader(name: string, value: OutgoingHttpHeader): void {
    this.response.setHeader(name, value);
  }

  setCookie(name: string, value: string | undefined, options: CookieOptions = {}): void {
    keepCookie(this.response, cookieLine(this, name, value, options));
  }

  bytes(): Promise<Buffer> {
    return this.body.bytes();
  }

  text(): Promise<string> {
    return this.body.text();
  }

  json(): Promise<unknown> {
    return this.body.json();
  }

  form(): Promise<URLSearchParams> {
    return this.body.form();
  }

  peek(mostBytes: number): Promise<Buffer> {
    return this.body.peek(mostBytes);
  }

  /** The body, unless something else has read it. */
  async bytesIfUnread(): Promise<Buffer | undefined> {
    return this.body.disturbed ? undefined : this.body.bytes();
  }

  upgrade(): { socket: Duplex; head: Buffer } {
    const { upgrading } = this;
    if (!upgrading) throw new HttpError(426, undefined, { headers: { Upgrade: 'websocket', Connection: 'Upgrade' } });
    if (this.committed) throw invalidOption('upgrade() came after the answer had begun. Call it once, and first.');
    upgrading.take();
    // What came with the handshake is back in the socket.
    return { socket: upgrading.socket, head: Buffer.alloc(0) };
  }

  async login(name: string, password: string): Promise<Principal> {
    if (!this.context?.gate) throw noRealm();
    if (await this.context.gate.login(this, name, password)) return this.principal!;
    throw new HttpError(401, 'The name or the password is wrong.');
  }

  async logout(): Promise<void> {
    const gate = this.context?.gate;
    await (gate ? gate.logout(this) : (await this.session({ create: false }))?.destroy());
  }

  session(): Promise<Session>;
  session(options: { readonly create: boolean }): Promise<Session | undefined>;
  async session({ create } = { create: true }): Promise<Session | undefined> {
    if (this.context) return this.context.sessions.open(this, create);
    // A session belongs to a context, and this request is bound for a 404.
    if (create) throw new HttpError(404);
    return undefined;
  }

  redirect(location: string, status = 302): void {
    this.status = status;
    this.setHeader('Location', encodeUnsafe(location));
    this.replied = true;
    this.reply = undefined;
  }

  forward(path: string): Promise<void> {
    const forwarding = this.dispatchAgain(path).then(() => {
      if (this.forwarding === forwarding) this.forwarding = undefined;
    });
    // The end of the run waits for it and reports its error, in case the caller does not.
    forwarding.catch(() => {});
    return (this.forwarding = forwarding);
  }

  /** Sets the path within the context, and finds its endpoint. */
  aim(written: string): void {
    const path = this.ignoresSlash ? withoutSlash(written) : written;
    const match = this.context?.find(path);
    this.path = path;
    this.wholePath = this.contextPath + path;
    this.wrapper = match?.value;
    this.params = match?.params ?? NO_PARAMS;
  }

  rewrite(url: string): void {
    const [, raw, search] = /^([^?]*)(.*)$/s.exec(encodeUnsafe(url))!;
    let normal: string;
    try {
      normal = normalisePath(raw);
    } catch {
      // No guard could be matched against it, so later middleware gets the URL as it was.
      return;
    }
    const path = this.ignoresSlash ? withoutSlash(normal) : normal;
    this.rewritten = { url: writtenPath(raw, 0) + search, path, wholePath: this.contextPath + path };
  }

  checkRewritten(): MaybePromise<Verdict> {
    const { path, rewritten } = this;
    const gate = this.context?.gate;
    if (!gate || !rewritten || rewritten.path === path) return undefined;
    const check = async (): Promise<Verdict> => gate.check(this);
    this.aim(rewritten.path);
    return check().finally(() => this.aim(path));
  }

  abort(): void {
    (this.departure ??= new Departure(this)).abort();
  }

  isAbort(error: unknown): boolean {
    return this.departure?.hasCaused(error) ?? false;
  }

  /** Its container is waiting for it, which an event stream would never let end. */
  windDown(): void {
    this.stopping = true;
    endEventStream(this);
  }

  /** Cuts off an event stream that `windDown` has left to finish, so that half an answer does not look whole. */
  cutEventStream(): void {
    const { response, method, path } = this;
    if (!response.headersSent || this.ending || response.writableEnded || response.destroyed) return;
    if (!isEventStream(response)) return;
    logWarning(this.logger, 'An event stream was cut off by a stop. Raise drainTimeoutMs to wait longer.', {
      method,
      path,
    });
    response.destroy();
  }

  /** The signal comes first, so that a listener can say goodbye in the socket's own protocol. */
  closeUpgraded(): void {
    if (!this.upgrading) return;
    this.abort();
    this.upgrading.socket.destroy();
  }

  private get body(): Body {
    return (this.openBody ??= new Body(this.request, this.response, this.bodyBytes));
  }

  private async dispatchAgain(target: string): Promise<void> {
    const { context, run } = this;
    if (!context || !run)
      throw invalidOption("forward() works inside a context. Call it from a context's valve or an endpoint.");
    if (this.committed) throw invalidOption('forward() came after the answer had begun. Forward before writing.');
    if (++this.forwards > MOST_FORWARDS) {
      const message = `A request was forwarded more than ${MOST_FORWARDS} times, last to ${target}. Look for a loop.`;
      throw new PipeweaveError('PW_TOO_MANY_FORWARDS', message);
    }
    const [, path, search] = /^([^?]*)(.*)$/s.exec(target)!;
    const normal = normalisePath(encodeUnsafe(path));
    this.firstLocation = this.location;
    const before = { path: this.path, search: this.search, dispatch: this.dispatch };
    const dispatch = run.view();
    this.turnTo({ path: normal, search: search || this.search, dispatch });
    this.replied = false;
    try {
      const progress = context.enter(this, dispatch);
      const stop = progress instanceof Promise ? await progress : progress;
      if (stop?.unsuccessful) throw stop.toError();
      this.replied = true;
      if (stop?.value !== undefined) this.reply = stop.value;
    } catch (error) {
      // A caller that catches this goes on with its own path, not with one that may just have been refused.
      if (this.dispatch?.isWithin(dispatch)) this.turnTo(before);
      this.run = run;
      throw error;
    }
  }

  private turnTo({ path, search, dispatch }: { path: string; search: string; dispatch: RunState | undefined }): void {
    this.aim(path);
    this.rewritten = undefined;
    if (search !== this.search) {
      this.search = search;
      this.parsedQuery = undefined;
    }
    this.dispatch = dispatch;
  }
}

export function isAnswered(exchange: unknown, run: RunState): boolean {
  return (exchange as OpenExchange).answered || (exchange as OpenExchange).hasLeft(run);
}
