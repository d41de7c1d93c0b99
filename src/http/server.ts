import type { IncomingMessage, ServerResponse } from 'node:http';
import type { LifecycleEvent, LifecycleState } from '../lifecycle/lifecycle';
import type { InjectedResponse, InjectOptions } from './inject';
import type { ContextOptions, HostOptions, ValveEntry } from './options';

/** A change of state, the periodic tick, or a change to what a container holds. */
export type ContainerEvent =
  LifecycleEvent | { readonly type: `${'add' | 'remove'}-${'child' | 'valve' | 'alias'}`; readonly name: string };

/** What the server, a host and a context share. A removal resolves when its requests in flight have ended. */
export interface Container {
  readonly state: LifecycleState;
  /** Returns a function that removes the listener. */
  subscribe(listener: (event: ContainerEvent) => unknown): () => void;
  /** Adds a valve after the others. */
  addValve(valve: ValveEntry): Promise<void>;
  removeValve(valve: ValveEntry): Promise<void>;
}

/** One web application, under one path. */
export interface Context extends Container {
  readonly path: string;
}

/** A virtual host. */
export interface Host extends Container {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly contexts: readonly Context[];
  context(path: string): Context | undefined;
  addContext(options: ContextOptions): Promise<Context>;
  removeContext(path: string): Promise<void>;
  addAlias(alias: string): void;
  removeAlias(alias: string): void;
}

export interface ContainerDescription {
  readonly kind: 'server' | 'host' | 'context' | 'endpoint';
  readonly name: string;
  readonly valves: readonly string[];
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
