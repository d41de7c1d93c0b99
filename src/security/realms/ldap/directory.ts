import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import type { Client } from 'ldapts';
import { checkFlag, checkMs, invalidOption } from '../../../errors/options';
import { peer } from '../../../errors/peer';
import { endsWithin } from '../../../lifecycle/deadline';

/** @internal */
export const loadLdap = peer('ldapts', 'ldapRealm()', (): typeof import('ldapts') => require('ldapts'));

export interface DirectoryOptions {
  /** `ldap://` or `ldaps://`. */
  readonly url: string;
  /** Used while the first does not answer. */
  readonly alternateUrl?: string;
  /** Upgrades an `ldap://` connection before anything is sent. */
  readonly startTls?: boolean;
  /** `ca` and Node's other TLS options. */
  readonly tls?: ConnectionOptions;
  /** For one login on one connection, connecting included. Default 5,000. */
  readonly timeoutMs?: number;
}

interface Connection {
  readonly client: Client;
  socket?: Socket;
  idleSince?: number;
}

interface Server {
  readonly url: URL;
  readonly idle: Connection[];
  failedAt: number;
}

const MOST_IDLE = 4;
/** Firewalls drop idle connections without a word, so an old one is not worth a timeout. */
const IDLE_MS = 60_000;
/** How long a server that failed is asked last. */
const DISTRUST_MS = 30_000;

/**
 * Connections to a directory's servers. Each serves one piece of work at a time, which must begin with a bind.
 * @internal
 */
export class Directory {
  private readonly servers: readonly Server[];
  private readonly timeoutMs: number;

  constructor(private readonly options: DirectoryOptions) {
    const { url, alternateUrl, tls, startTls = false } = options;
    checkFlag('startTls', startTls);
    this.timeoutMs = checkMs('timeoutMs', options.timeoutMs ?? 5000, 1);
    this.servers = [url, ...(alternateUrl === undefined ? [] : [alternateUrl])].map((text) => {
      if (!/^ldaps?:\/\/[^/@]+\/?$/.test(text) || !URL.canParse(text)) {
        throw invalidOption("A URL of ldapRealm() must be like 'ldaps://directory.shop.test:636', with no path.");
      }
      if (tls && !startTls && text.startsWith('ldap:')) {
        throw invalidOption(`ldapRealm() has tls, but ${text} would not use it. Write ldaps://, or set startTls.`);
      }
      return { url: new URL(text), idle: [], failedAt: -Infinity };
    });
  }

  /** `work` may be done again on another connection if it throws. */
  async use<T>(work: (client: Client) => Promise<T>): Promise<T> {
    const distrusted = ({ failedAt }: Server): number => Number(performance.now() - failedAt < DISTRUST_MS);
    const errors: unknown[] = [];
    for (const server of this.servers.toSorted((a, b) => distrusted(a) - distrusted(b))) {
      try {
        const idle = takeIdle(server);
        const fresh = (): Promise<T> => this.attempt(server, undefined, work);
        // The server may have reset it since.
        const result = await (idle ? this.attempt(server, idle, work).catch(fresh) : fresh());
        server.failedAt = -Infinity;
        return result;
      } catch (error) {
        server.failedAt = performance.now();
        errors.push(error);
      }
    }
    throw errors[0];
  }

  close(): void {
    for (const { idle } of this.servers) for (const { socket } of idle.splice(0)) socket?.destroy();
  }

  private async attempt<T>(
    server: Server,
    idle: Connection | undefined,
    work: (client: Client) => Promise<T>,
  ): Promise<T> {
    const connection = idle ?? this.open(server.url);
    const { client } = connection;
    connection.socket?.ref();
    const upgrades = !idle && this.options.startTls && server.url.protocol === 'ldap:';
    const working = upgrades ? client.startTLS(this.tlsFor(server.url)).then(() => work(client)) : work(client);
    try {
      if (!(await endsWithin(this.timeoutMs, working)))
        throw new Error(`${server.url.href} took over ${this.timeoutMs} ms.`);
    } catch (error) {
      connection.socket?.destroy();
      throw error;
    }
    connection.idleSince = performance.now();
    connection.socket?.unref();
    if (server.idle.push(connection) > MOST_IDLE) server.idle.shift()!.socket?.destroy();
    return working;
  }

  private open(url: URL): Connection {
    // ldapts reconnects by itself, with neither StartTLS nor the bind, so it gets one socket and no second.
    const once =
      <T extends Socket>(make: () => T) =>
      (): T => {
        if (connection.socket) throw new Error(`The connection to ${url.href} was closed.`);
        const socket = make();
        connection.socket = socket;
        return socket;
      };
    const tls = this.tlsFor(url);
    const factory =
      url.protocol === 'ldaps:'
        ? {
            createSecureConnection: once(() =>
              connectTls({ ...tls, port: Number(url.port || 636) }),
            ) as typeof connectTls,
          }
        : { createConnection: once(() => connect(Number(url.port || 389), tls.host)) };
    const connection: Connection = { client: new (loadLdap().Client)({ url: url.href, ...factory }) };
    return connection;
  }

  /** Without `host`, StartTLS would check the certificate against `localhost`. */
  private tlsFor({ hostname }: URL): ConnectionOptions {
    const host = hostname.replace(/^\[|\]$/g, '');
    return { servername: isIP(host) ? undefined : host, ...this.options.tls, host };
  }
}

function takeIdle({ idle }: Server): Connection | undefined {
  for (let connection = idle.pop(); connection; connection = idle.pop()) {
    if (connection.client.isConnected && performance.now() - connection.idleSince! < IDLE_MS) return connection;
    connection.socket?.destroy();
  }
  return undefined;
}
