import { validateHeaderName, validateHeaderValue } from 'node:http';
import { invalidOption } from '../../errors/options';
import { messageOf } from '../../errors/pipeweave-error';
import type { Exchange } from '../exchange/exchange';
import { valveBase, type Valve, type ValveLimits } from '../exchange/valve';

/**
 * Sets fixed headers on every response, error reports included. An endpoint may override them.
 *
 * @example
 * responseHeaders({ headers: { 'X-Frame-Options': 'DENY' } });
 */
export function responseHeaders(options: ValveLimits & { readonly headers: Readonly<Record<string, string>> }): Valve {
  const base = valveBase('responseHeaders', options, ['headers']);
  let headers: [string, string][];
  try {
    headers = Object.entries(options.headers);
    for (const [name, value] of headers) {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    }
  } catch (cause) {
    throw invalidOption(`responseHeaders() needs headers that can be sent: ${messageOf(cause)}`, cause);
  }
  return {
    ...base,
    handle(exchange: Exchange) {
      for (const [name, value] of headers) exchange.setHeader(name, value);
    },
  };
}
