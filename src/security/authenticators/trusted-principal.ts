import { checkFlag, invalidOption } from '../../errors/options';
import { valveBase, type Valve, type ValveLimits } from '../../http/exchange/valve';
import { addressMatcher, canonicalAddress } from '../../http/valves/address-rules';
import { needsUserLookUp, ownAuthenticator } from './authenticator';
import { textOf } from './header';

export interface TrustedPrincipalOptions extends ValveLimits {
  /** The proxies to believe: addresses, CIDR ranges or whole-string regular expressions. */
  readonly proxies: readonly (string | RegExp)[];
  /** Default `'X-Remote-User'`. The proxy must replace any that the client sent. */
  readonly headerName?: string;
  /** Takes `DOMAIN\` off the name. */
  readonly stripDomain?: boolean;
}

/**
 * Believes a front proxy that has authenticated the user. Roles come from the realm.
 *
 * @example
 * trustedPrincipal({ proxies: ['10.0.0.5'], stripDomain: true });
 */
export function trustedPrincipal(options: TrustedPrincipalOptions): Valve {
  const base = valveBase('trustedPrincipal', options, ['proxies', 'headerName', 'stripDomain']);
  if (!options.proxies?.length) throw invalidOption("trustedPrincipal() needs proxies, such as ['10.0.0.5'].");
  const isProxy = addressMatcher('The proxies of trustedPrincipal()', options.proxies);
  const header = (options.headerName ?? 'X-Remote-User').toLowerCase();
  const stripDomain = checkFlag('stripDomain', options.stripDomain ?? false);
  return ownAuthenticator({
    ...base,
    faultOf: needsUserLookUp,
    checksOpenPaths: true,
    authenticate({ request }, realm) {
      // The socket's own address, since `remoteAddress` may have come from a header too.
      const address = canonicalAddress(request.socket.remoteAddress ?? '');
      const values = address !== undefined && isProxy(address) ? request.headersDistinct[header] : undefined;
      if (!values) return undefined;
      // A second one means that the proxy added its own to the client's.
      if (values.length > 1) return false;
      const name = textOf(values[0]) ?? '';
      return realm!.findUser!(stripDomain ? name.slice(name.indexOf('\\') + 1) : name);
    },
  });
}
