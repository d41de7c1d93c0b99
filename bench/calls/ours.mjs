import { load } from '../subject.cjs';
import { callerOf, decorate, evaluate, handlerClass, handlersOf, parse, PLAIN, serviceOf } from './shapes.mjs';

const { Bean, bootstrap, Component, Configuration, createToken, handlerStats, Pipeline } = load();
const { PipelineExecutor, retry, route, RouteTable, Service, when } = load();

const OBSERVERS = {
  onRunEnd: () => evaluate('{ onRunEnd(e) { if (e.durationMs >= 0) e.context.args[0].told++; } }'),
  handlerStats,
};

function stepOf(step) {
  if (step.kind === 'when') return when(evaluate('(c) => c.args[0].n >= 0'), step.steps.map(stepOf));
  if (step.kind === 'retry') return retry(step.steps.map(stepOf), { attempts: 3 });
  const type = handlerClass(step, 'c.args[0]');
  if (step.kind === 'N') Component({ scope: 'run' })(type);
  return type;
}

export async function woven(shapes, { observer, ambient, unrelated = 0 }) {
  const routes = [];
  const services = [...shapes, ...Array(unrelated / 10).fill(PLAIN)].map((shape) => {
    const service = serviceOf(shape);
    if (shape) routes.push(route(service, 'go', parse(shape).map(stepOf)));
    routes.push(route(service, 'other', parse('S').map(stepOf)));
    return service;
  });
  class Routes {
    table() {
      return routes;
    }
  }
  decorate(Routes, 'table', RouteTable());
  Configuration()(Routes);
  const app = await bootstrap({ components: [Routes], ambient, observers: observer ? [OBSERVERS[observer]()] : [] });
  return shapes.map((_, index) => callerOf(app.get(services[index])));
}

export async function runSync(shapes) {
  const components = [];
  const contexts = shapes.map((shape) => {
    const context = evaluate('class { n = 0 }');
    for (const handler of handlersOf(shape)) {
      const type = handlerClass(handler, 'c');
      Pipeline({ context, order: handler.number })(type);
      components.push(type);
    }
    return new context();
  });
  const executor = (await bootstrap({ components })).get(PipelineExecutor);
  const make = '(executor, c) => (x) => { c.n = x.n; return executor.runSync(c).ok ? c.n : -1; }';
  return contexts.map((context) => evaluate(make)(executor, context));
}

/** The body reads the transaction, and counts it only if it is one. */
export async function transactional(shapes) {
  const { Transactional, transactions } = load('./aspects');
  const DB = createToken('DB');
  const db = transactions({ open: 0 }, { begin: async (_client, work) => work({ open: 1 }) });
  const services = shapes.map(() => {
    const service = evaluate('(db) => class { async go(x) { x.told += db.current.open; return x.n; } }')(db);
    decorate(service, 'go', Transactional(DB));
    Service()(service);
    return service;
  });
  class Beans {
    db() {
      return db;
    }
  }
  decorate(Beans, 'db', Bean(DB));
  Configuration()(Beans);
  const app = await bootstrap({ components: [Beans, ...services] });
  return services.map((service) => callerOf(app.get(service)));
}
