import type { Application } from '../../application/application';
import { Runtime } from '../../application/runtime';
import type { Class } from '../../contract/token';
import { checkKeys, invalidOption } from '../../errors/options';
import { CONTAINER_KEYS } from '../containers/container';
import { Engine } from './engine';
import type { ServerOptions } from './options';
import { withScanned } from './scanned';
import type { Server } from './server';

const KEYS = [
  ...['port', 'address', 'tls', 'connectors', 'hosts', 'contexts', 'defaultHost'],
  ...CONTAINER_KEYS,
  ...['redirectPort', 'limits', 'drainTimeoutMs', 'tickIntervalMs', 'logger'],
];

/**
 * Makes a server. `app` resolves its classes, adds the `@Endpoint` and `@Valve` ones, and stops it when it closes.
 *
 * @example
 * const server = createServer({ port: 8080, contexts: [{ endpoints: { '/ping': () => ({ ok: true }) } }] });
 * await server.start();
 */
export function createServer(options: ServerOptions, app?: Application): Server {
  checkKeys('createServer()', options, KEYS);
  const { port, address, tls, contexts } = options;
  if (options.hosts && contexts)
    throw invalidOption('createServer() has both hosts and contexts. Move the contexts into a host.');
  if (port === undefined && (address !== undefined || tls))
    throw invalidOption('address and tls need a port beside them.');
  const hosts = options.hosts ?? [{ name: 'localhost', contexts }];
  if (!Array.isArray(hosts) || hosts.length === 0) throw invalidOption('hosts must be an array of at least one host.');
  const connectors = [...(port === undefined ? [] : [{ port, address, tls }]), ...(options.connectors ?? [])];
  const make = (classes: readonly Class<object>[], runtime?: Runtime): Server =>
    new Engine(withScanned({ ...options, hosts, connectors }, classes), runtime);
  // `pipeweave inspect --http` takes the server, to describe it without starting it.
  const intercept = Reflect.get(globalThis, Symbol.for('pipeweave.interceptServer'));
  if (intercept) return intercept(make, app);
  const runtime = app && Runtime.of(app);
  return make(runtime?.plan.classes ?? [], runtime);
}
