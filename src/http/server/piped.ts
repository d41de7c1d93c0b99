import { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { logError, type Logger } from '../../lifecycle/logger';
import type { ExchangeInsides } from '../exchange/exchange';
import { reportError } from '../exchange/report-error';

/** The requests that each stream is piped to. One stream may serve many, and outlive them all. */
const readers = new WeakMap<Readable, Set<ExchangeInsides>>();

/** A piped stream that fails would end the process, and one that is destroyed would leave its client waiting. */
export function followPiped(exchange: ExchangeInsides, source: Readable): void {
  const { request, response } = exchange;
  const all = readers.get(source) ?? watch(source, exchange.logger);
  all.add(exchange);
  const leave = (): void => {
    all.delete(exchange);
    response.off('unpipe', onUnpipe).off('close', leave);
    // A proxy lets go of the server behind it when its client leaves, but not when we end its events.
    if (exchange.stopping && source instanceof IncomingMessage && source !== request && response.writableEnded) {
      source.destroy();
    }
  };
  const onUnpipe = (unpiped: Readable): void => {
    if (unpiped === source) leave();
  };
  response.on('unpipe', onUnpipe).on('close', leave);
}

function watch(source: Readable, logger: Logger): Set<ExchangeInsides> {
  const all = new Set<ExchangeInsides>();
  readers.set(source, all);
  // Whoever else listens has a plan of their own.
  const isOursAlone = (): boolean => source.listenerCount('error') === 1;
  const failAll = (error: unknown): boolean => {
    const waiting = [...all].filter(({ ending, response }) => !ending && !response.writableEnded);
    all.clear();
    for (const exchange of waiting) reportError(exchange, error);
    return waiting.length > 0;
  };
  source.on('error', (error) => {
    if (!isOursAlone() || failAll(error)) return;
    // A request, or a proxy's answer, fails whenever its client leaves.
    if (!(source instanceof IncomingMessage)) logError(logger, error, 'A stream failed after its response was over.');
  });
  source.on('close', () => {
    // Older kinds of stream close while they still have data to give.
    if (!source.destroyed || source.readableEnded !== false || !isOursAlone()) return;
    // Whoever destroyed it may be about to end the response.
    setImmediate(failAll, new Error('A stream that was piped to the response was destroyed before its end.'));
  });
  return all;
}
