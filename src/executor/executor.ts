import type { Outcome } from '../contract/outcome';
import type { RunOptions } from '../contract/run';
import type { PoolStats } from './pool';

/**
 * Runs the route of a context: that of its class, or of the nearest ancestor that has one. Inject it by this class.
 *
 * @example
 * constructor(private readonly executor: PipelineExecutor) {}
 * build(input: Input) { return this.executor.run(new BuildModel(input)); }
 */
export abstract class PipelineExecutor {
  /** A handler's error is in the outcome. The promise rejects only if no run began: `PW_NO_ROUTE` or `PW_CLOSED`. */
  abstract run(context: object, options?: RunOptions): Promise<Outcome>;
  /** Throws `PW_ASYNC_HANDLER`, before any handler runs, if one is async. */
  abstract runSync(context: object): Outcome;
  /** Like `run`, but through the application's bounded pool. */
  abstract submit(context: object, options?: RunOptions): Promise<Outcome>;
  abstract poolStats(): PoolStats;
}
