import type { ServerOptions as HttpsOptions } from 'node:https';
import type { Step } from '../contract/handler';
import type { Run } from '../contract/run';
import type { Class } from '../contract/token';
import type { Provider } from '../decorators/provide';
import type { Logger } from '../lifecycle/logger';
import type { Constraint } from './access/constraints';
import type { Realm } from './access/realm';
import type { Exchange } from './exchange';
import type { SessionOptions } from './sessions/manager';
import type { Valve, ValveLimits } from './valve';

/** A valve or any other step. `{ use, patterns, except }` limits a step that has no such options of its own. */
export type ValveEntry = Valve | Step<Exchange> | (ValveLimits & { readonly use: Step<Exchange> });

/** What it returns is sent: an object as JSON, a string as text, bytes, or a stream. */
export type EndpointFunction = (exchange: Exchange, run: Run) => unknown;

/** An endpoint with a function for each method that it serves. HEAD, OPTIONS and 405 are answered for it. */
export type EndpointMethods = {
  readonly [Method in 'get' | 'head' | 'post' | 'put' | 'patch' | 'delete' | 'options']?: EndpointFunction;
};

export type EndpointTarget = EndpointFunction | EndpointMethods | Class<EndpointMethods>;

/** An endpoint, alone or behind valves of its own. */
export type EndpointEntry = EndpointTarget | { readonly use: EndpointTarget; readonly valves?: readonly ValveEntry[] };

export interface ContainerOptions {
  readonly valves?: readonly ValveEntry[];
  /** Inherited by the containers below. */
  readonly sessions?: SessionOptions;
  /** Knows the users. Inherited too. */
  readonly realm?: Realm;
}

export interface ContextOptions extends ContainerOptions {
  /** Such as `'/shop'`. Default `''`, the root. */
  readonly path?: string;
  /** By pattern: `'/exact'`, `'/orders/:id'`, `'/prefix/*'`, `'*.ext'`, or `'/'` for the rest. */
  readonly endpoints?: Readonly<Record<string, EndpointEntry>>;
  /** Seen by this context's classes before the application's. */
  readonly providers?: readonly Provider[];
  readonly components?: readonly Class<object>[];
  readonly constraints?: readonly Constraint[];
  /** The roles that `'*'` stands for in a constraint. */
  readonly roles?: readonly string[];
  /** False opens a method that no constraint on a path's best pattern covers. Default true. */
  readonly denyUncoveredMethods?: boolean;
  /** Lets a CORS preflight past the constraints, as far as the valves and an endpoint's `options` method. */
  readonly allowPreflight?: boolean;
}

export interface HostOptions extends ContainerOptions {
  readonly name: string;
  /** Other names. `'*.shop.test'` stands for one label. */
  readonly aliases?: readonly string[];
  readonly contexts?: readonly ContextOptions[];
  /** A folder whose sub-folders are deployed as contexts. */
  readonly appBase?: string;
}

export interface ConnectorOptions {
  /** 0 takes a free port. */
  readonly port: number;
  /** Default `'127.0.0.1'`. Give `'::'` or `'0.0.0.0'` to serve other machines. */
  readonly address?: string;
  /** `key`, `cert` and Node's other TLS options. */
  readonly tls?: HttpsOptions;
}

export interface Limits {
  /** Default 1 MiB. */
  readonly bodyBytes?: number;
  /** Default 16 KiB. */
  readonly headerBytes?: number;
  /** Time to send the headers. Default 10,000. */
  readonly headersTimeoutMs?: number;
  /** Time to send the whole request. Default 60,000. */
  readonly requestTimeoutMs?: number;
  /** How long an idle connection is kept. Default 65,000, which outlasts the usual load balancer's. */
  readonly keepAliveTimeoutMs?: number;
}

/** With neither `port` nor `connectors` nothing listens, and requests come through `listener` or `inject`. */
export interface ServerOptions extends ContainerOptions, Partial<ConnectorOptions> {
  readonly connectors?: readonly ConnectorOptions[];
  readonly hosts?: readonly HostOptions[];
  /** Short for one host named `localhost`. */
  readonly contexts?: readonly ContextOptions[];
  /** Serves names that no host has. Default: the first host. */
  readonly defaultHost?: string;
  /** The port of a redirect to HTTPS. Default: that of the first connector with `tls`, or else 443. */
  readonly redirectPort?: number;
  readonly limits?: Limits;
  /** How long stopping or removing waits for requests in flight. Default 10,000. */
  readonly drainTimeoutMs?: number;
  /** How often sessions are swept and `appBase` is read. Default 10,000. */
  readonly tickIntervalMs?: number;
  /** Default: the application's. */
  readonly logger?: Logger;
}
