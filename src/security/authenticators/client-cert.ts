import type { X509Certificate } from 'node:crypto';
import type { TLSSocket } from 'node:tls';
import { checkChoice } from '../../errors/options';
import { valveBase, type Valve, type ValveLimits } from '../../http/exchange/valve';
import { needsUserLookUp, ownAuthenticator } from './authenticator';
import { subjectNames } from './certificate-names';

export interface ClientCertAuthOptions extends ValveLimits {
  /** The user's name in the realm. Default `'subject'`, the whole of it, as in `CN=ana,O=Shop` or `CN=ana, O=Shop`. */
  readonly userName?: 'subject' | 'commonName' | ((certificate: X509Certificate) => string | undefined);
}

const NAMES = {
  subject: subjectNames,
  commonName(certificate: X509Certificate): string | undefined {
    const name: unknown = certificate.toLegacyObject().subject?.CN;
    // With several there is no telling which one the authority checked.
    return typeof name === 'string' ? name : undefined;
  },
};

/**
 * Knows a user by a certificate that the connector's `tls.ca` has signed. Roles come from the realm.
 *
 * @example
 * createServer({ port: 8443, tls: { key, cert, ca, requestCert: true }, realm, valves: [clientCertAuth()], contexts });
 */
export function clientCertAuth(options: ClientCertAuthOptions = {}): Valve {
  const base = valveBase('clientCertAuth', options, ['userName']);
  const { userName = 'subject' } = options;
  const nameOf =
    typeof userName === 'function' ? userName : NAMES[checkChoice('userName', userName, ['subject', 'commonName'])];
  return ownAuthenticator({
    ...base,
    faultOf: needsUserLookUp,
    checksOpenPaths: true,
    futilityOf({ mayGetCertificates }) {
      if (mayGetCertificates) return undefined;
      return 'gets no certificates. Give a connector tls: { key, cert, ca, requestCert: true }.';
    },
    async authenticate({ request }, realm, explain) {
      const socket = request.socket as TLSSocket;
      const certificate = socket.getPeerX509Certificate?.();
      if (!certificate) return undefined;
      if (socket.authorized !== true) {
        explain({
          reason: 'untrusted',
          detail: `The certificate is not trusted: ${String(socket.authorizationError)}.`,
        });
        return undefined;
      }
      const names = [nameOf(certificate) ?? []].flat().filter(Boolean);
      for (const name of names) {
        const principal = await realm!.findUser!(name);
        if (principal) return principal;
      }
      if (names.length === 0) explain({ reason: 'malformed', detail: 'The certificate gives no name, or several.' });
      else explain({ reason: 'unknown-user', name: names[0], detail: `The realm has no ${names.join(' nor ')}.` });
      return undefined;
    },
  });
}
