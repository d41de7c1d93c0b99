export { HttpError } from '../errors/http-error';
export type { Principal } from '../identity/principal';
export type { SqlQuery } from '../sql/query';

export type { CookieOptions } from './exchange/cookies';
export type { ErrorFormatter, Exchange } from './exchange/exchange';
export type { Session, SessionEvent } from './exchange/session';

export { fileSessionStore, memorySessionStore, sqlSessionStore } from './sessions';
export type { SessionOptions, SessionStore, StoredSession } from './sessions';

export type { Constraint } from './access/constraints';
export type { LoginEvent } from './access/login-event';

export {
  accessLog,
  csrf,
  csrfToken,
  errorReport,
  forwardedAddress,
  fromMiddleware,
  remoteAddress,
  remoteHost,
  requestDumper,
  responseHeaders,
  type Middleware,
} from './valves';

export type { Container, ContainerEvent, Context, Host } from './containers/contract';
export { Endpoint, Valve } from './containers/decorators';
export type { ContextOptions, EndpointEntry, HostOptions, ValveEntry } from './containers/options';

export { createServer } from './server/create-server';
export type { InjectedResponse } from './server/inject';
export type { ServerOptions } from './server/options';
export type { ContainerDescription, Server } from './server/server';
export { toMiddleware } from './server/to-middleware';
