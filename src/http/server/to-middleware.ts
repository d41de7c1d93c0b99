import type { IncomingMessage } from 'node:http';
import type { Application } from '../../application/application';
import { Runtime } from '../../application/runtime';
import type { ValveEntry } from '../containers/options';
import { planValves, refuseAccessValves } from '../containers/valve-plan';
import { whenClosed } from '../exchange/closing';
import type { Exchange } from '../exchange/exchange';
import type { Middleware } from '../valves/middleware';
import { Engine } from './engine';

/**
 * Starts valves, and gives them as one middleware for Express or connect. `stop` drains and stops them.
 *
 * @example
 * expressApp.use(await toMiddleware([accessLog(), remoteAddress({ allow: ['10.0.0.0/8'] })]));
 */
export async function toMiddleware(
  valves: readonly ValveEntry[],
  app?: Application,
): Promise<Middleware & { stop(): Promise<void> }> {
  refuseAccessValves(planValves(valves).map(({ node }) => node));
  const nexts = new WeakMap<IncomingMessage, () => void>();
  const onward = ({ request, response }: Exchange): Promise<void> =>
    new Promise((resolve) => {
      nexts.get(request)!();
      whenClosed(response, resolve);
    });
  const hosts = [{ name: 'localhost', contexts: [{ valves, endpoints: { '/': onward } }] }];
  const engine = new Engine({ hosts, connectors: [] }, app && Runtime.of(app), true);
  await engine.start();
  const middleware: Middleware = (request, response, next) => {
    nexts.set(request, next);
    engine.listener(request, response);
  };
  return Object.assign(middleware, { stop: () => engine.stop() });
}
