import type { ExchangeInsides } from '../exchange/exchange';

/** What the gate needs of a request. */
export interface GuardedExchange extends ExchangeInsides {
  principal: ExchangeInsides['principal'];
  /** The normalised path with its context's part. */
  readonly wholePath: string;
  /** Set for a preflight that was let past a constraint. */
  unchecked: boolean;
  /** Whether there is a reply, a redirect or a response that has begun. */
  readonly answered: boolean;
  /** The roles that `'*'` stands for. */
  readonly declaredRoles: readonly string[];
  /** The path and query before any forward, for a redirect. */
  readonly location: string;
}
