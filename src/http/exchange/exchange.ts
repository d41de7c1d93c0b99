import type { IncomingMessage, OutgoingHttpHeader, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Principal } from '../../identity/principal';
import type { Logger } from '../../lifecycle/logger';
import type { CookieOptions } from './cookies';
import type { Session } from './session';
import type { Upgrade } from './upgrade';

/** One request and its response: the context of every valve and endpoint. */
export interface Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly method: string;
  /** Such as `'/shop'`, or `''` for the root context. */
  readonly contextPath: string;
  /** Decoded and normalised, within the context. */
  readonly path: string;
  readonly params: Readonly<Record<string, string>>;
  readonly query: URLSearchParams;
  /** The client's address, which `forwardedAddress` corrects behind a proxy. */
  readonly remoteAddress: string;
  /** Whether the client used HTTPS. */
  readonly secure: boolean;
  /** The signed-in user, once the context's constraints have been checked. */
  readonly principal: Principal | undefined;
  /** The cookies that the client sent, decoded. */
  readonly cookies: Readonly<Record<string, string | undefined>>;
  /** Aborts when the client leaves before its answer has ended, or when the server ends a stream or a socket. */
  readonly signal: AbortSignal;
  status: number;
  setHeader(name: string, value: OutgoingHttpHeader): void;
  /** Sets a cookie beside the others, or removes it if the value is `undefined`. */
  setCookie(name: string, value: string | undefined, options?: CookieOptions): void;
  /** The body, inflated if it came compressed. It is read once, so valves and the endpoint may all ask, in any form. */
  bytes(): Promise<Buffer>;
  /** The body as text, in the charset that it declares or else in UTF-8. */
  text(): Promise<string>;
  /** The body as JSON. */
  json(): Promise<unknown>;
  /** The body as a URL-encoded form, or the fields of an upload that middleware has parsed. */
  form(): Promise<URLSearchParams>;
  /** The request's session, which is made if there is none. */
  session(): Promise<Session>;
  session(options: { readonly create: boolean }): Promise<Session | undefined>;
  /** Answers with a redirect. The default status is 302. */
  redirect(location: string, status?: number): void;
  /**
   * Takes the connection of a WebSocket's handshake. Any other request gets a 426.
   *
   * @example
   * const { socket, head } = exchange.upgrade();
   * sockets.handleUpgrade(exchange.request, socket, head, (peer) => peer.send('Hello'));
   */
  upgrade(): { readonly socket: Duplex; readonly head: Buffer };
  /** Dispatches again to a path in the same context, at most 10 times. */
  forward(path: string): Promise<void>;
  /** Signs a user of the realm in, under a new session id. Wrong credentials throw an `HttpError` of 401. */
  login(name: string, password: string): Promise<Principal>;
  /** Ends the session, and with single sign-on every session that is linked to it. */
  logout(): Promise<void>;
}

/** What a client is told of an error. */
export interface ErrorSummary {
  readonly status: number;
  readonly message: string;
  /** For a validation rejection. */
  readonly fields?: readonly { readonly path: string; readonly message: string }[];
  readonly stack?: string;
}

/** HTML, or a function that gives it. The function is given a summary whose texts are already escaped. */
export type Page = string | ((escaped: ErrorSummary) => string);

/**
 * Gives what is sent as JSON for an error. It may change `exchange.status` and set headers.
 *
 * @example
 * const formatError: ErrorFormatter = ({ status, message }) => ({ error: { code: status, message } });
 */
export type ErrorFormatter = (summary: ErrorSummary, exchange: Exchange, error: unknown) => unknown;

/** What the session manager keeps on a request. */
export interface SessionState {
  opening: Promise<Session | undefined>;
  id?: string;
  /** The session whose changes are to be saved. `close` saves for the last time. */
  current?: { save(): Promise<void>; close(): Promise<void> };
}

/** What the package's own valves may also use. */
export interface ExchangeInsides extends Exchange {
  remoteAddress: string;
  secure: boolean;
  /** The name of the host that serves the request, or `''` before one is chosen. */
  readonly hostName: string;
  /** What Express has taken off the front of the path. */
  readonly mountPath: string;
  /** Bytes of the response's body. It need be counted only where there is an access log. */
  readonly bytesSent: number;
  readonly logger: Logger;
  /** True once the run has ended and the response has closed. */
  readonly over: boolean;
  /** True once its container waits for it in order to stop or to change. */
  readonly stopping: boolean;
  /** Its connection, if it asks for another protocol. */
  readonly upgrading: Upgrade | undefined;
  sessionState: SessionState | undefined;
  /** True while the session manager holds back an `end()` that has been called. The request then counts as answered. */
  ending: boolean;
  /** Set by the `errorReport` valve, and read by `reportError`. */
  errorReport: { readonly pages?: Partial<Record<number | 'default', Page>>; readonly showStack?: boolean } | undefined;
  readonly formatError: ErrorFormatter | undefined;
  /** The start of the body, which stays to be read. */
  peek(mostBytes: number): Promise<Buffer>;
  /** Aborts `signal`. */
  abort(): void;
  /** Whether an error is only the result of that. */
  isAbort(error: unknown): boolean;
}
