export type { Constraint } from './access/constraints';
export type { Principal } from '../identity/principal';
export { createServer } from './create-server';
export { Endpoint, Valve } from './decorators';
export type { Exchange } from './exchange';
export { HttpError } from '../errors/http-error';
export type { InjectedResponse } from './inject';
export { fromMiddleware, toMiddleware, type Middleware } from './middleware';
export type { ContextOptions, EndpointEntry, HostOptions, ServerOptions, ValveEntry } from './options';
export type { Container, ContainerDescription, ContainerEvent, Context, Host, Server } from './server';

export { fileSessionStore, memorySessionStore, sqlSessionStore } from './sessions';
export type { Session, SessionEvent, SessionOptions, SessionStore, StoredSession } from './sessions';
export type { SqlQuery } from '../sql/query';

export {
  accessLog,
  csrf,
  csrfToken,
  errorReport,
  forwardedAddress,
  remoteAddress,
  remoteHost,
  requestDumper,
  responseHeaders,
} from './valves';
