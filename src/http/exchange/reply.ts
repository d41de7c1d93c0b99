import type { Outcome } from '../../contract/outcome';
import { invalidOption } from '../../errors/options';
import { RejectedError } from '../../errors/rejected-error';
import type { Exchange } from './exchange';

/** What to send for an endpoint's result, where sending the result as JSON would be a 200 that says nothing true. */
export function replyOf(exchange: Exchange, value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Error) throw value;
  if (isOutcome(value)) {
    if (value.ok) return replyOf(exchange, value.value);
    throw value.status === 'failed' ? value.error : new RejectedError(value.reason, value.handler);
  }
  // By its tag, since the first mention of `Response` loads all of fetch.
  const tag: unknown = Reflect.get(value, Symbol.toStringTag);
  if (tag === 'Response') return bodyOf(exchange, value as Response);
  if (tag !== 'Map' && tag !== 'Set') return value;
  throw invalidOption(`An endpoint returned a ${tag}, which JSON would send as {}. Return an array or an object.`);
}

function isOutcome(value: object): value is Outcome {
  const { suppressed, ok, status } = value as Outcome;
  return Array.isArray(suppressed) && ok === (status === 'completed');
}

function bodyOf(exchange: Exchange, { status, headers, body, type }: Response): unknown {
  exchange.status = status;
  for (const [name, text] of headers) {
    // These described another connection, and fetch() has decoded the body.
    if (type !== 'default' && /^(content-(encoding|length)|transfer-encoding|connection|keep-alive)$/.test(name))
      continue;
    if (name === 'set-cookie') exchange.response.appendHeader(name, text);
    else exchange.setHeader(name, text);
  }
  return body ?? (status === 200 ? '' : undefined);
}
