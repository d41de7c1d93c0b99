import { valveBase, type Valve, type ValveLimits } from '../../http/exchange/valve';
import { malformed, needsRealm, ownAuthenticator } from './authenticator';
import { credentialsOf, DEFAULT_REALM_NAME, realmParameter, textOf } from './header';

/**
 * HTTP Basic authentication (RFC 7617). It sends the password with each request, so use it over HTTPS.
 *
 * @example
 * basicAuth({ realmName: 'shop' });
 */
export function basicAuth(options: ValveLimits & { readonly realmName?: string } = {}): Valve {
  const base = valveBase('basicAuth', options, ['realmName']);
  const challenge = `Basic ${realmParameter(options.realmName ?? DEFAULT_REALM_NAME)}, charset="UTF-8"`;
  return ownAuthenticator({
    ...base,
    faultOf: needsRealm,
    challenge: () => challenge,
    async authenticate(exchange, realm, explain) {
      const encoded = credentialsOf(exchange, 'basic');
      if (encoded === undefined) return undefined;
      // Node's decoder skips what is not base64.
      const text = /^[a-z\d+/]*={0,2}$/i.test(encoded) ? (textOf(Buffer.from(encoded, 'base64')) ?? '') : '';
      const colon = text.indexOf(':');
      if (colon === -1) return malformed(explain, 'The credentials are not name:password in UTF-8 and base64.');
      return (await realm!.authenticate(text.slice(0, colon), text.slice(colon + 1), explain)) ?? false;
    },
  });
}
