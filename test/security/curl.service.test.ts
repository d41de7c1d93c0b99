import { basicAuth, clientCertAuth, digestAuth, memoryRealm } from 'pipeweave/security';
import { describe, expect, it } from 'vitest';
import { certificate } from '../support/certificates';
import { execute } from '../support/project';
import { emptyDirectory } from '../support/site';
import { ADMIN_ONLY, ANA, guarded, whoAmI, ZOE } from './support';

/** The body of a 200, or else the status. */
async function curl(...args: string[]) {
  const { stdout } = await execute(
    'curl',
    ['-q', '--silent', '--noproxy', '*', '--write-out', '\n%{http_code}', ...args],
    '/',
  );
  return stdout.endsWith('\n200') ? stdout.slice(0, -4) : Number(stdout.slice(-3));
}

describe.each([
  ['--basic', 'Basic', basicAuth()],
  ['--digest', 'MD5', digestAuth({ algorithms: ['MD5'] })],
  ['--digest', 'SHA-256', digestAuth({ algorithms: ['SHA-256'], realmName: 'a "shop", inc' })],
  ['--anyauth', 'the default Digest', digestAuth()],
])('curl %s with %s', (flag, _name, valve) => {
  it('signs in with a colon or non-ASCII letters, on a target with commas', async () => {
    const { server } = await guarded(
      { valves: [valve], constraints: [{ patterns: ['/*'], roles: ['**'] }] },
      { port: 0 },
    );
    const as = ({ name, password }, ...more) =>
      curl(flag, '--user', `${name}:${password}`, ...more, `http://127.0.0.1:${server.port}/a,b?c=1,2&d=%20`);
    expect([await as(ANA), await as(ZOE, '--data', 'x=1'), await as({ ...ANA, password: 'pa' })]).toEqual([
      'ana',
      'zoë',
      401,
    ]);
  });
});

it('knows a user by a certificate of the right authority', async () => {
  const directory = emptyDirectory();
  const make = (name, subject, by?) => certificate(directory, name, subject, by);
  const ca = make('ca', '/CN=authority');
  const { key, cert } = make('server', '/CN=server', 'ca');
  const subject = '/O=Shop, Inc/CN=zoë';
  const known = make('known', subject, 'ca');
  const forged = make('forged', subject);
  const unknown = make('unknown', '/CN=bo', 'ca');
  const realm = memoryRealm({ users: ['CN=zoë,O=Shop\\, Inc', 'zoë'].map((name) => ({ name, roles: ['admin'] })) });
  const context = (path, valve) => ({
    path,
    valves: [valve],
    constraints: [{ ...ADMIN_ONLY[0], transport: 'confidential' }],
    endpoints: { '/': whoAmI },
  });
  const { server } = await guarded(
    {},
    {
      realm,
      port: 0,
      connectors: [{ port: 0, tls: { key, cert, ca: ca.cert, requestCert: true, rejectUnauthorized: false } }],
      contexts: [context('', clientCertAuth()), context('/cn', clientCertAuth({ userName: 'commonName' }))],
    },
  );
  // Each begins on plain HTTP, and is sent to the HTTPS connector.
  const as = (client, path = '/admin') =>
    curl(
      '--location',
      '--cacert',
      ca.certFile,
      ...(client ? ['--cert', client.certFile, '--key', client.keyFile] : []),
      `http://127.0.0.1:${server.port}${path}`,
    );
  expect([await as(known), await as(known, '/cn/admin')]).toEqual(['CN=zoë,O=Shop\\, Inc', 'zoë']);
  expect([await as(forged), await as(unknown), await as(undefined), await as(undefined, '/open')]).toEqual([
    401,
    401,
    401,
    'anonymous',
  ]);
});

// The names are those that Java 17 gives for these subjects.
it.each([
  [
    '/C=DE/O=Shop, Inc./CN=Zoë "Z" Doe/emailAddress=z@shop.test',
    String.raw`EMAILADDRESS=z@shop.test, CN="Zoë \"Z\" Doe", O="Shop, Inc.", C=DE`,
  ],
  ['/DC=shop/UID=u1+CN=ana', 'CN=ana + UID=u1, DC=shop'],
  [
    '/serialNumber=12/SN=Doe/title=Dr/postalCode=1/CN=a=b',
    'CN="a=b", OID.2.5.4.17=1, T=Dr, SURNAME=Doe, SERIALNUMBER=12',
  ],
  ['/CN=ana, O=Shop', 401],
])('finds the user of %s as Tomcat names it, or says for whom it asked', async (subject, name) => {
  const directory = emptyDirectory();
  const { key, cert, keyFile, certFile } = certificate(directory, 'own', subject);
  const realm = memoryRealm({
    users: [String(name), 'CN=ana, O=Shop'].map((one) => ({ name: one, roles: ['admin'] })),
  });
  const tls = { key, cert, ca: cert, requestCert: true };
  const { server, logger } = await guarded({ realm, valves: [clientCertAuth()] }, { port: 0, tls });
  const url = `https://127.0.0.1:${server.port}/admin`;
  expect(await curl('--cacert', certFile, '--cert', certFile, '--key', keyFile, url)).toBe(name);
  expect(logger.entries.map(({ details }) => details.name)).toEqual(name === 401 ? ['CN=ana\\, O=Shop'] : []);
});
