import { createDecorator, retry, timeout, type RetryOptions } from '../index';
import { hasDoomedTransaction } from './transactions/scope';

/**
 * Calls the rest of a method's chain again when it throws, as the `retry` step does.
 *
 * @example
 * @Retry({ attempts: 3, backoff: { initialMs: 200 } })
 * async charge(order: Order) { ... }
 */
export const Retry = createDecorator(
  'Retry',
  {
    options(options: RetryOptions): RetryOptions {
      // The step checks its options, so that a bad one is refused where it is written.
      retry([() => {}], options);
      return options;
    },
    async: (options) => options.backoff !== undefined,
  },
  (options, method) => {
    const when = (error: unknown): boolean => !hasDoomedTransaction(error) && (options.when?.(error) ?? true);
    return retry([method.rest], { ...options, when });
  },
);

/**
 * Fails a call with `PW_TIMEOUT` when the rest of its chain takes longer than `ms`, as the `timeout` step does.
 *
 * @example
 * @Timeout(2000)
 * async charge(order: Order) { ... }
 */
export const Timeout = createDecorator(
  'Timeout',
  {
    options(ms: number): number {
      timeout(ms, [() => {}]);
      return ms;
    },
  },
  (ms, method) => timeout(ms, [method.rest]),
);
