import type { AnyCall } from '../contract/call';
import type { Step } from '../contract/handler';
import type { Class } from '../contract/token';
import type { CallSite } from '../errors/call-site';
import type { Logger } from '../lifecycle/logger';
import type { Dependency } from './dependency';

/** The method that a decorator's step is being made for. */
export interface DecoratedMethod {
  readonly service: Class<object>;
  readonly name: string;
  /** Whether its callers get a promise. */
  readonly async: boolean;
  /** The application's. */
  readonly logger: Logger;
  /** Stands for the application and its children. Use it as the key of a `WeakMap`, for what several methods share. */
  readonly application: object;
  /** Stands for the rest of the chain, body included, so that a flow step can hold it. Left out, the rest follows. */
  readonly rest: Step<AnyCall>;
}

/** What `createDecorator` was told. */
export interface DecoratorDefinition {
  /** Without the `@`. */
  readonly name: string;
  readonly layer: 'guard' | 'check' | 'decorator';
  /** No use of it takes the place of another. */
  readonly addsUp?: boolean;
  readonly methodsOnly?: boolean;
}

/** One place where a decorator was written. */
export interface DecoratorUse {
  readonly definition: DecoratorDefinition;
  /** The function that the user called, by which a test names it. */
  readonly decorator: object;
  readonly site: CallSite;
  readonly options: unknown;
  readonly deps: readonly Dependency[];
  /** Whether it fits only a method that returns a promise. */
  readonly async: boolean;
  /** Gives a step, or an array of them. */
  make(deps: readonly unknown[], method: DecoratedMethod): unknown;
}
