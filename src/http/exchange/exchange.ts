import type { IncomingMessage, OutgoingHttpHeader, ServerResponse } from 'node:http';
import type { Principal } from '../../identity/principal';
import type { Session } from './session';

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
  status: number;
  setHeader(name: string, value: OutgoingHttpHeader): void;
  /** The body as JSON. It is read once, so valves and the endpoint may all ask. */
  json(): Promise<unknown>;
  /** The body as a URL-encoded form. It is read once, too. */
  form(): Promise<URLSearchParams>;
  /** The request's session, which is made if there is none. */
  session(): Promise<Session>;
  session(options: { readonly create: boolean }): Promise<Session | undefined>;
  /** Answers with a redirect. The default status is 302. */
  redirect(location: string, status?: number): void;
  /** Dispatches again to a path in the same context, at most 10 times. */
  forward(path: string): Promise<void>;
  /** Signs a user of the realm in, under a new session id. Wrong credentials throw an `HttpError` of 401. */
  login(name: string, password: string): Promise<Principal>;
  /** Ends the session, and with single sign-on every session that is linked to it. */
  logout(): Promise<void>;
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
  /** Set by the session manager, which also keeps the request's session here. */
  sessionState: { opening: Promise<Session | undefined>; id?: string } | undefined;
  /** True while the session manager holds back an `end()` that has been called. The request then counts as answered. */
  ending: boolean;
  /** Set by the `errorReport` valve, and read by `reportError`. */
  errorReport: object | undefined;
}
