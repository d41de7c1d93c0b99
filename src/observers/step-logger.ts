import type { Ended, HandlerEvent, RunEvent, RunObserver } from '../contract/observer';
import { checkKeys } from '../errors/options';
import type { Logger } from '../lifecycle/logger';

/**
 * Logs the end of each handler and run to `info`. Contexts, arguments, reasons and errors are left out unless asked for.
 *
 * @example
 * await bootstrap(App, { observers: [stepLogger({ logger: pino() })] });
 */
export function stepLogger(
  options: { readonly logger?: Pick<Logger, 'info'>; readonly includeData?: boolean } = {},
): RunObserver {
  checkKeys('stepLogger()', options, ['logger', 'includeData']);
  const { logger = console, includeData = false } = options;
  const log = (event: Ended<RunEvent | HandlerEvent>): unknown => {
    const { durationMs, outcome } = event;
    const run = event.type === 'run' ? event : event.run;
    const step = event.type === 'run' ? {} : { handler: event.name, index: event.index };
    // pino writes an error's message and stack only under `err`.
    const error = outcome.status === 'failed' ? { err: outcome.error } : {};
    const data = includeData ? { context: run.context, outcome, ...error } : {};
    // Returned, so that an async logger's failure is reported like any observer's.
    return logger.info(
      { runId: run.id, chain: run.name, ...step, durationMs, status: outcome.status, ...data },
      `${event.type} ended`,
    );
  };
  return { onHandlerEnd: log, onRunEnd: log };
}
