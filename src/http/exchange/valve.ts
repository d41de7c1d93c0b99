import type { Handler } from '../../contract/handler';
import { checkKeys, invalidOption } from '../../errors/options';
import type { Logger } from '../../lifecycle/logger';
import type { Exchange } from './exchange';

/** Limits a valve to some paths: within the context for a context's valve, and whole for a host's or the server's. */
export interface ValveLimits {
  /** Exact paths, `/prefix/*` or `*.ext`. Default: every path. */
  readonly patterns?: readonly string[];
  /** Paths that it skips even so. Here `'/'` is that one path. */
  readonly except?: readonly string[];
}

export interface ValveHooks {
  start?(environment: { readonly logger: Logger }): unknown;
  stop?(): unknown;
  tick?(): unknown;
  /**
   * Makes the valve an access log. It is called once for each request to its container or one below, when the
   * response has ended or been aborted, even if the request was refused before it reached this valve.
   */
  logRequest?(exchange: Exchange, durationMs: number): void;
}

/**
 * A handler for HTTP. Its container calls its hooks.
 *
 * @example
 * const noCache: Valve = { patterns: ['/api/*'], handle: (exchange) => exchange.setHeader('Cache-Control', 'no-store') };
 */
export type Valve = Handler<Exchange> & ValveLimits & ValveHooks & { readonly name?: string };

/** Checks a factory's options, and gives the part of its valve that every one has. */
export function valveBase(name: string, options: ValveLimits, keys: readonly string[]): ValveLimits & { name: string } {
  if ('response' in Object(options))
    throw invalidOption(`${name} was listed as a valve without being called. Write ${name}().`);
  checkKeys(`${name}()`, options, [...keys, 'patterns', 'except']);
  return { name, patterns: options.patterns, except: options.except };
}
