import type { ServerResponse } from 'node:http';
import { logError } from '../../lifecycle/logger';
import type { BaseContainer } from '../containers/container';
import type { OpenExchange } from '../containers/open-exchange';
import { whenClosed } from '../exchange/closing';

/** The status that nginx logs for a client that left before its answer. */
const CLIENT_LEFT = 499;

type Logging = Pick<BaseContainer, 'logs' | 'logger'>;

const refusals = new WeakMap<ServerResponse, number>();

/** Notes the status that was written straight to the socket, in place of this response. */
export function refusedWith(response: ServerResponse, status: number): void {
  refusals.set(response, status);
}

/** Tells the access logs above a request when it has ended. Returns whether there are any. */
export function watchForLogs(exchange: OpenExchange, engine: Logging, host?: Logging, context?: Logging): boolean {
  const { response } = exchange;
  if (engine.logs.length === 0 && !host?.logs.length && !context?.logs.length) return false;
  const logs = [...engine.logs, ...(host?.logs ?? []), ...(context?.logs ?? [])].filter(({ applies }) =>
    applies(exchange),
  );
  const began = performance.now();
  const wasAnswered = watchHeaders(response);
  countBytes(exchange);
  whenClosed(response, () => {
    if (!wasAnswered()) response.statusCode = refusals.get(response) ?? CLIENT_LEFT;
    const durationMs = performance.now() - began;
    for (const { owner } of logs) {
      try {
        owner.logRequest!(exchange, durationMs);
      } catch (error) {
        logError(engine.logger, error, 'An access log failed.');
      }
    }
  });
  return true;
}

/** Gives a test of whether the answer began while there was somebody to get it. */
function watchHeaders(response: ServerResponse): () => boolean {
  const { socket } = response.req;
  const writeHead = response.writeHead.bind(response) as (...args: unknown[]) => ServerResponse;
  let late = false;
  response.writeHead = (...args: unknown[]) => {
    // Node tells a response that its connection has closed only some turns later.
    late = socket.writable === false;
    return writeHead(...args);
  };
  // A pipelined response that never got the socket has sent nothing.
  return () => response.headersSent && !late && (response.socket !== null || response.writableFinished);
}

function countBytes(exchange: OpenExchange): void {
  if (exchange.method === 'HEAD') return;
  const methods = exchange.response as unknown as Record<'write' | 'end', (...args: unknown[]) => unknown>;
  for (const name of ['write', 'end'] as const) {
    const original = methods[name].bind(methods);
    methods[name] = (...args) => {
      const [chunk, encoding] = args;
      if (typeof chunk === 'string' || chunk instanceof Uint8Array) {
        exchange.bytesSent += Buffer.byteLength(
          chunk,
          typeof encoding === 'string' ? (encoding as BufferEncoding) : 'utf8',
        );
      }
      return original(...args);
    };
  }
}
