import type { AnyHandler } from '../../contract/handler';
import type { RunObserver } from '../../contract/observer';
import type { Class, Identifier } from '../../contract/token';
import type { Activity } from '../../lifecycle/activity';
import type { Logger } from '../../lifecycle/logger';
import type { ScopeOwner } from './scope';

export interface HandlerSource {
  /** The one instance, or the prototype where there is an instance for each run or use. */
  readonly shape: AnyHandler;
  /** Present unless `shape` is the instance. */
  readonly create?: (run: ScopeOwner) => AnyHandler;
}

/** What a chain needs from its surroundings: an application, or nothing much when it is built by hand. */
export interface Environment {
  readonly logger: Logger;
  readonly ambient: boolean;
  /** Read when a chain is compiled, so a chain without observers has no trace of them. */
  readonly observers: readonly RunObserver[];
  handlerOf(type: Class<object>): HandlerSource;
  resolve(identifier: Identifier, run: ScopeOwner): unknown;
  /** Counts runs in flight, and work that outlasts its run, so that closing can wait for them. */
  readonly activity: Activity;
}
