import type { X509Certificate } from 'node:crypto';
import type { TLSSocket } from 'node:tls';
import { checkChoice } from '../../errors/options';
import { valveBase, type Valve, type ValveLimits } from '../../http/exchange/valve';
import { needsUserLookUp, ownAuthenticator } from './authenticator';

export interface ClientCertAuthOptions extends ValveLimits {
  /** The user's name in the realm. Default `'subject'`, the whole of it, as in `CN=ana,O=Shop`. */
  readonly userName?: 'subject' | 'commonName' | ((certificate: X509Certificate) => string | undefined);
}

const NAMES = {
  subject: ({ subject = '' }: X509Certificate): string => subject.split('\n').reverse().join(','),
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
    authenticate({ request }, realm) {
      const socket = request.socket as TLSSocket;
      const certificate = socket.authorized === true ? socket.getPeerX509Certificate() : undefined;
      const name = certificate && nameOf(certificate);
      return name ? realm!.findUser!(name) : undefined;
    },
  });
}
