import type { Step } from '../../contract/handler';
import type { Run } from '../../contract/run';
import type { Class } from '../../contract/token';
import type { Provider } from '../../decorators/provide';
import type { Constraint } from '../access/constraints';
import type { LoginEvent } from '../access/login-event';
import type { Realm } from '../access/realm';
import type { Exchange } from '../exchange/exchange';
import type { Valve, ValveLimits } from '../exchange/valve';
import type { SessionOptions } from '../sessions/manager';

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
  /** Told of each success, failure and lock-out, here and in the containers below. */
  readonly onLogin?: (event: LoginEvent) => unknown;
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
