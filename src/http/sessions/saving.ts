import { logError } from '../../lifecycle/logger';
import { isClosed } from '../exchange/closing';
import type { ExchangeInsides } from '../exchange/exchange';
import { reportError } from '../exchange/report-error';

/** Holds the response's `end` back until the session is saved, so the client's next request finds it. */
export function holdEnd(exchange: ExchangeInsides): void {
  const { response } = exchange;
  const end = response.end.bind(response) as (...args: unknown[]) => typeof response;
  let failed = false;
  response.end = (...args: unknown[]) => {
    if (failed) return end(...args);
    if (exchange.ending) return response;
    exchange.ending = true;
    exchange
      .sessionState!.current!.close()
      .then(() => end(...args))
      .catch((error: unknown) => {
        failed = true;
        exchange.ending = false;
        if (!response.headersSent && !isClosed(response)) return reportError(exchange, error);
        logError(exchange.logger, error, 'A response was cut off, because it or its session could not be written.');
        response.destroy();
      });
    return response;
  };
}

/** For a response that never came to its `end`: its client left, or its socket was taken. */
export function closeSession({ sessionState, logger }: ExchangeInsides): Promise<void> | undefined {
  return sessionState?.current?.close().catch((error) => logError(logger, error, 'A session could not be saved.'));
}
