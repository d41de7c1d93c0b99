import type { Readable } from 'node:stream';
import type { Outcome } from '../../contract/outcome';
import { RejectedError } from '../../errors/rejected-error';
import { logError } from '../../lifecycle/logger';
import type { OpenExchange } from '../containers/open-exchange';
import { isClosed } from '../exchange/closing';
import { endEventStream, isEventStream, openEventStream } from '../exchange/event-stream';
import { replyOf } from '../exchange/reply';
import { reportError } from '../exchange/report-error';
import { send } from '../exchange/send';
import { sendStream } from '../exchange/send-stream';
import { isStream } from '../exchange/source';
import { followPiped } from './piped';

/** Listens for the 'error' events that would end the process: a write after the end, or a piped stream that fails. */
export function watchResponse(exchange: OpenExchange): void {
  const { response } = exchange;
  response.on('error', (error) => logError(exchange.logger, error, 'A response could not be written.'));
  response.on('pipe', (source: Readable) => followPiped(exchange, source));
}

/** Answers as a request's run has ended. It never throws or rejects. */
export function conclude(exchange: OpenExchange, outcome: Outcome): Promise<void> | undefined {
  if (outcome.status === 'failed') return fail(exchange, outcome.error);
  if (outcome.status === 'rejected') {
    // A valve that answers and then returns false has said all that there is to say.
    if (exchange.committed) return undefined;
    const redirected = exchange.replied && exchange.status >= 300 && exchange.status < 400;
    if (!redirected) return fail(exchange, new RejectedError(outcome.reason, outcome.handler));
  }
  const { forwarding } = exchange;
  if (forwarding) {
    exchange.forwarding = undefined;
    return forwarding.then(
      () => conclude(exchange, outcome),
      (error) =>
        exchange.reply === undefined && !exchange.committed ? fail(exchange, error) : conclude(exchange, outcome),
    );
  }
  try {
    return answer(exchange, outcome.ok && outcome.value !== undefined ? outcome.value : exchange.reply);
  } catch (error) {
    return fail(exchange, error);
  }
}

function answer(exchange: OpenExchange, result: unknown): Promise<void> | undefined {
  const { response } = exchange;
  const value = replyOf(exchange, result);
  if (isStream(value)) return sendStream(exchange, value).catch((error) => fail(exchange, error));
  if (exchange.ending || response.writableEnded || isClosed(response)) return undefined;
  // With a stream piped into it, the response is that stream's to end.
  if (response.headersSent || (value === undefined && response.listenerCount('unpipe') > 0)) return leaveOpen(exchange);
  send(exchange, value);
  return undefined;
}

/** The endpoint is writing the response itself, and may go on for a long time. */
function leaveOpen(exchange: OpenExchange): Promise<void> | undefined {
  const { response } = exchange;
  const isHead = exchange.method === 'HEAD';
  // Node drops what is written for HEAD, and sends the headers only at an end that may never come.
  if (isHead) response.shouldKeepAlive = false;
  if (isEventStream(response)) openEventStream(exchange);
  else if (isHead) response.flushHeaders();
  if (isHead) endEventStream(exchange);
  return exchange.sessionState?.current?.save().catch((error) => {
    logError(exchange.logger, error, 'A session could not be saved, so its response was cut off.');
    response.destroy();
  });
}

function fail(exchange: OpenExchange, error: unknown): undefined {
  reportError(exchange, error);
  // Whoever took the socket did not get as far as using it.
  if (exchange.upgrading?.taken) exchange.upgrading.socket.destroy();
  return undefined;
}
