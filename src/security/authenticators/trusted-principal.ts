import { checkFlag, invalidOption } from '../../errors/options';
import { valveBase, type Valve, type ValveLimits } from '../../http/exchange/valve';
import { addressMatcher, canonicalAddress } from '../../http/valves/address-rules';
import { malformed, needsUserLookUp, ownAuthenticator } from './authenticator';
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
    async authenticate({ request }, realm, explain) {
      if (request.headers[header] === undefined) return undefined;
      // The socket's own address, since `remoteAddress` may have come from a header too.
      const address = canonicalAddress(request.socket.remoteAddress ?? '');
      if (address === undefined || !isProxy(address)) {
        explain({ reason: 'untrusted', detail: `${header} came from ${address}, which is not among the proxies.` });
        return undefined;
      }
      const values = request.headersDistinct[header];
      if (!values) return undefined;
      if (values.length > 1) return malformed(explain, `${header} came twice. The proxy must replace the client's.`);
      const given = textOf(values[0]) ?? '';
      const name = stripDomain ? given.slice(given.indexOf('\\') + 1) : given;
      const principal = await realm!.findUser!(name);
      if (!principal && name !== '') explain({ reason: 'unknown-user', name });
      return principal;
    },
  });
}
