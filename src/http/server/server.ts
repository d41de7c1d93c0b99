import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { AccessDescription } from '../access/endpoint-access';
import type { Container, Host } from '../containers/contract';
import type { HostOptions } from '../containers/options';
import type { InjectedResponse, InjectOptions } from './inject';

export interface ContainerDescription {
  readonly kind: 'server' | 'host' | 'context' | 'endpoint';
  readonly name: string;
  readonly valves: readonly string[];
  /** Who may call an endpoint, where constraints or `@RolesAllowed` have a say. */
  readonly access?: readonly AccessDescription[];
  readonly children: readonly ContainerDescription[];
}

/** What `createServer` gives. It is also the outermost container, which Tomcat calls the engine. */
export interface Server extends Container, AsyncDisposable {
  /** The first connector's port, once it listens. */
  readonly port: number;
  readonly ports: readonly number[];
  readonly hosts: readonly Host[];
  /** Serves a request of another server. It answers 503 until `start` has resolved. */
  readonly listener: (request: IncomingMessage, response: ServerResponse) => void;
  /** The same for that server's `'upgrade'` event, which WebSockets need. */
  readonly upgradeListener: (request: IncomingMessage, socket: Duplex, head: Buffer) => void;
  start(): Promise<void>;
  /** Refuses new connections, waits for requests in flight, and closes. It can be started again. */
  stop(): Promise<void>;
  host(name: string): Host | undefined;
  addHost(options: HostOptions): Promise<Host>;
  removeHost(name: string): Promise<void>;
  /** Sends a request with no socket. */
  inject(request: string | InjectOptions): Promise<InjectedResponse>;
  /** Every container and valve, or only those that a URL passes. */
  describe(url?: string): ContainerDescription;
}
