import type { Cluster, ClusterNode, ClusterOptions, Redis, RedisOptions } from 'ioredis';
import { invalidOption } from '../../../errors/options';
import { peer } from '../../../errors/peer';
import type { QueueOptions } from '../queue';

export const loadBullMq = peer('bullmq', 'pipeweave/bullmq', (): typeof import('bullmq') => require('bullmq'));
export const loadRedis = peer('ioredis', 'pipeweave/bullmq', (): typeof import('ioredis') => require('ioredis'));

/** Where a queue's Redis is, and how to speak to it. */
export interface Address {
  readonly options: RedisOptions & { readonly skipVersionCheck?: boolean };
  readonly cluster?: { readonly nodes: ClusterNode[]; readonly options: ClusterOptions };
}

/** What BullMQ cannot work with, each with the test for it and the fix. */
const REFUSED: Readonly<Record<string, readonly [isSet: (value: unknown) => boolean, fix: string]>> = {
  keyPrefix: [Boolean, "Put the prefix in the queue's name."],
  stringNumbers: [Boolean, 'It reads the replies of its scripts as numbers. Leave that option out.'],
  replyMapping: [(value) => value === 'resp3', "It reads replies in the shapes of 'legacy'. Leave that option out."],
  monitor: [Boolean, 'Such a connection takes no commands. Leave that option out.'],
  role: [(value) => value === 'slave', "It has to write, so it needs the role 'master'."],
};

/** Options of a Cluster, or of node-redis, that say where Redis is. ioredis would ignore them and go to localhost. */
const FOREIGN = ['nodes', 'startupNodes', 'rootNodes', 'redisOptions', 'clusterRetryStrategy', 'scaleReads', 'socket'];

/** Reads and checks the `connection` of a queue. A client is only asked for its options, and stays the caller's. */
export function addressOf({ name, connection }: QueueOptions): Address {
  loadBullMq();
  const address = readAddress(connection);
  for (const options of [address.options, address.cluster?.options ?? {}]) {
    for (const [option, [isSet, fix]] of Object.entries(REFUSED)) {
      if (isSet(Reflect.get(options, option)))
        throw invalidOption(`BullMQ cannot use this connection's ${option}. ${fix}`);
    }
  }
  if (address.cluster && !/^[^{]*\{[^}]+\}/.test(name)) {
    throw invalidOption(`On a Redis Cluster, a queue's keys must share a slot. Put its name in braces: '{${name}}'.`);
  }
  return address;
}

function readAddress(connection: QueueOptions['connection']): Address {
  if (typeof connection === 'string') return { options: withUrl(connection, {}) };
  if (typeof connection !== 'object' || connection === null || Array.isArray(connection)) throw unusable();
  if ('duplicate' in connection || 'sendCommand' in connection || 'send' in connection)
    return addressOfClient(connection);

  const { url, ...options } = connection;
  if (url !== undefined) return { options: withUrl(url, options) };
  const foreign = FOREIGN.find((option) => option in options);
  if (foreign && !(options.host ?? options.port ?? options.path ?? options.sentinels)) {
    const fix = 'Give host and port, or a url. For a Redis Cluster, give new Cluster(nodes, options) of ioredis.';
    throw invalidOption(`ioredis has no option "${foreign}" for a single Redis. ${fix}`);
  }
  return { options };
}

function addressOfClient(client: object): Address {
  if (!('defineCommand' in client && 'options' in client) || 'isOpen' in client) {
    throw invalidOption('createQueue() takes a client of ioredis, but not of node-redis, Bun or Glide. Give its URL.');
  }
  if (!(client as Cluster).isCluster) return { options: { ...(client as Redis).options } };
  const { options } = client as Cluster;
  const nodes = Reflect.get(client, 'startupNodes') as ClusterNode[];
  return { options: { ...options.redisOptions }, cluster: { nodes, options } };
}

/** As in ioredis, what the URL says comes before the options. */
function withUrl(url: string, options: RedisOptions): RedisOptions {
  if (typeof url !== 'string' || !/^rediss?:\/\//.test(url)) throw unusable();
  const { Redis: Client } = loadRedis();
  try {
    const parsed = new Client(url, { ...options, lazyConnect: true }).options;
    return { ...parsed, retryStrategy: options.retryStrategy };
  } catch {
    // Not as the cause, since Node puts the URL, and so the password, on its error.
    throw invalidOption('The URL of the connection cannot be read. Percent-encode its user name and password.');
  }
}

function unusable(): Error {
  const kinds = "a URL such as 'redis://127.0.0.1:6379', options for ioredis, or one of its clients";
  return invalidOption(`createQueue() needs a connection: ${kinds}.`);
}
