import type { Exchange, ExchangeInsides, Page } from '../exchange/exchange';
import { valveBase, type Valve, type ValveLimits } from '../exchange/valve';

export interface ErrorReportOptions extends ValveLimits {
  /** Pages by status, and a `default` for the rest. */
  readonly pages?: Readonly<Partial<Record<number | 'default', Page>>>;
  /** Shows clients the stack of an unexpected error. For development only. */
  readonly showStack?: boolean;
}

/**
 * Changes how errors after this valve are reported. Without it they get a plain page, or JSON if the client prefers.
 *
 * @example
 * errorReport({ pages: { 404: '<h1>Nothing here</h1>' } });
 */
export function errorReport(options: ErrorReportOptions = {}): Valve {
  return {
    ...valveBase('errorReport', options, ['pages', 'showStack']),
    handle: (exchange: Exchange) => void ((exchange as ExchangeInsides).errorReport = options),
  };
}
