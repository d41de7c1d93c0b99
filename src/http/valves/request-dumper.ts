import type { Logger } from '../../lifecycle/logger';
import type { Exchange } from '../exchange/exchange';
import { valveBase, type Valve, type ValveLimits } from '../exchange/valve';

export interface RequestDumperOptions extends ValveLimits {
  /** Each dump goes to its `info`. Default: `console`. */
  readonly logger?: Pick<Logger, 'info'>;
  /** More names of headers and parameters to mask. */
  readonly mask?: readonly string[];
}

const SECRET = /auth|cookie|token|secret|pass|pwd|key|session|csrf|xsrf|signature|credential|jwt|^code$|^sig$/i;
const HOLDS_URL = /^(referer|location|x-(original|forwarded)-ur[il])$/i;

/**
 * Logs each request and its response, with secrets masked and no bodies.
 *
 * @example
 * requestDumper({ patterns: ['/api/*'] });
 */
export function requestDumper(options: RequestDumperOptions = {}): Valve {
  const base = valveBase('requestDumper', options, ['logger', 'mask']);
  const { logger = console, mask = [] } = options;
  const extra = new Set(mask.map((name) => name.toLowerCase()));
  const masked = (entries: Iterable<[string, unknown]>): Record<string, unknown> =>
    Object.fromEntries(
      [...entries].map(([name, value]) => {
        if (SECRET.test(name) || extra.has(name.toLowerCase())) return [name, '***'];
        return [name, HOLDS_URL.test(name) ? String(value).replace(/[?#;].*/s, '?***') : value];
      }),
    );
  return {
    ...base,
    handle({ method, contextPath, path, query, remoteAddress, request, response }: Exchange) {
      const headers = masked(Object.entries(request.headers));
      const dump = { method, path: contextPath + path, query: masked(query), remoteAddress, headers };
      logger.info(dump, 'request');
      response.once('close', () => {
        const sent = { method, path: dump.path, status: response.statusCode, aborted: !response.writableFinished };
        // Nothing catches a throw from here, and it would end the process.
        try {
          logger.info({ ...sent, headers: masked(Object.entries(response.getHeaders())) }, 'response');
        } catch (error) {
          console.error(error);
        }
      });
    },
  };
}
