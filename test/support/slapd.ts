import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { certificate } from './certificates';
import { freePort } from './free-port';
import { startServerProcess, type ServerProcess } from './server-process';

/** Debian keeps the server's programs off a user's PATH. */
const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };

function accepts(url: string) {
  return new Promise<boolean>((resolve) => {
    const socket = connect(Number(new URL(url).port), '127.0.0.1');
    socket
      .on('connect', () => socket.end())
      .on('error', () => {})
      .on('close', (failed) => resolve(!failed))
      .resume();
  });
}

/** Starts an OpenLDAP server of its own on loopback, for `dc=shop`. Each entry is its attributes, `dn` first. */
export async function startSlapd(entries: Record<string, string | string[]>[], access: string) {
  const directory = mkdtempSync(join(tmpdir(), 'pipeweave-slapd-'));
  const ca = certificate(directory, 'ca', '/CN=authority');
  const own = certificate(directory, 'server', '/CN=directory', 'ca');
  const config = join(directory, 'slapd.conf');
  mkdirSync(join(directory, 'data'));
  writeFileSync(
    config,
    [
      ...['core', 'cosine', 'inetorgperson'].map((schema) => `include /etc/ldap/schema/${schema}.schema`),
      ...[
        'modulepath /usr/lib/ldap',
        'moduleload back_mdb',
        `TLSCertificateFile ${own.certFile}`,
        `TLSCertificateKeyFile ${own.keyFile}`,
      ],
      // As in Active Directory, a name with an empty password binds. Idle connections are cut.
      ...[
        'allow bind_anon_dn',
        'idletimeout 1',
        'database mdb',
        'suffix dc=shop',
        `directory ${directory}/data`,
        access,
      ],
    ].join('\n'),
  );
  const linesOf = ([name, values]) =>
    [values].flat().map((value) => `${name}:: ${Buffer.from(value).toString('base64')}\n`);
  const input = entries.map((entry) => Object.entries(entry).flatMap(linesOf).join('')).join('\n');
  execFileSync('slapadd', ['-f', config], { input, env });

  const [url, secureUrl] = [`ldap://127.0.0.1:${await freePort()}`, `ldaps://127.0.0.1:${await freePort()}`];
  let server: ServerProcess | undefined;
  const slapd = {
    url,
    secureUrl,
    ca: ca.cert,
    log: () => server!.output(),
    async start() {
      // It says that it is starting before it listens, and it listens on its addresses in turn.
      const isReady = async (output: string) =>
        output.includes('slapd starting') && (await accepts(url)) && accepts(secureUrl);
      server ??= await startServerProcess('slapd', ['-f', config, '-d', 'stats', '-h', `${url} ${secureUrl}`], {
        env,
        stopSignal: 'SIGTERM',
        isReady,
      });
    },
    async stop() {
      await server?.stop();
      server = undefined;
    },
    async close() {
      await slapd.stop();
      rmSync(directory, { recursive: true, force: true });
    },
  };
  await slapd.start();
  return slapd;
}
