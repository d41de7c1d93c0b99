import type { Step } from '../../contract/handler';
import type { Run } from '../../contract/run';
import type { Class } from '../../contract/token';
import type { Provider } from '../../decorators/provide';
import type { Constraint } from '../access/constraints';
import type { LoginEvent } from '../access/login-event';
import type { Realm } from '../access/realm';
import type { ErrorFormatter, Exchange } from '../exchange/exchange';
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

/** Takes the place of the limit above it, whether higher or lower. */
export interface BodyLimit {
  readonly bodyBytes?: number;
}

/** An endpoint, alone or with valves and a limit of its own. */
export type EndpointEntry =
  | EndpointTarget
  | { readonly use: EndpointTarget; readonly valves?: readonly ValveEntry[]; readonly limits?: BodyLimit };

export interface ContainerOptions {
  readonly valves?: readonly ValveEntry[];
  /** Inherited by the containers below. */
  readonly sessions?: SessionOptions;
  /** Knows the users. Inherited too. */
  readonly realm?: Realm;
  /** Makes every error JSON of this shape, also those that come before any valve. Inherited. */
  readonly formatError?: ErrorFormatter;
  /** Makes `/orders/` the same path as `/orders`, for endpoints, valves and constraints. Inherited. */
  readonly ignoreTrailingSlash?: boolean;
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
  readonly limits?: BodyLimit;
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
