import { HttpError } from '../../errors/http-error';
import type { Exchange, ExchangeInsides } from '../exchange/exchange';
import { valveBase, type Valve, type ValveLimits } from '../exchange/valve';
import { addressMatcher, canonicalAddress } from './address-rules';

export interface ForwardedAddressOptions extends ValveLimits {
  /** The proxies to believe: addresses, CIDR ranges or whole-string regular expressions. Default: none. */
  readonly proxies?: readonly (string | RegExp)[];
}

/**
 * Takes the client's address and scheme from `X-Forwarded-For` and `X-Forwarded-Proto`, if a known proxy sent them.
 *
 * @example
 * forwardedAddress({ proxies: ['10.0.0.0/8'] });
 */
export function forwardedAddress(options: ForwardedAddressOptions = {}): Valve {
  const base = valveBase('forwardedAddress', options, ['proxies']);
  const isProxy = addressMatcher('The proxies of forwardedAddress()', options.proxies ?? []);
  return {
    ...base,
    handle(given: Exchange) {
      const exchange = given as ExchangeInsides;
      let address = canonicalAddress(exchange.remoteAddress);
      if (address === undefined || !isProxy(address)) return;
      const hops = entriesOf(exchange, 'x-forwarded-for');
      let taken = 0;
      // Right to left: all that stands left of the first stranger is that stranger's own claim.
      while (taken < hops.length && isProxy(address)) {
        address = canonicalAddress(withoutPort(hops.at(-++taken)!));
        // Keeping the proxy's address would give the client the proxy's rights.
        if (address === undefined) throw new HttpError(400, 'X-Forwarded-For holds something that is not an address.');
      }
      exchange.remoteAddress = address;
      const schemes = entriesOf(exchange, 'x-forwarded-proto').slice(-Math.max(1, taken));
      if (schemes.length > 0) exchange.secure = schemes[0].toLowerCase() === 'https';
    },
  };
}

function entriesOf({ request }: Exchange, header: string): string[] {
  return String(request.headers[header] ?? '')
    .split(',')
    .map((entry) => entry.trim())
    .filter(Boolean);
}

function withoutPort(entry: string): string {
  return (/^\[(.+)\](?::\d+)?$/.exec(entry) ?? /^([\d.]+):\d+$/.exec(entry))?.[1] ?? entry;
}
