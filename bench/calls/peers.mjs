import { createRequire } from 'node:module';
import { callerOf, decorate, evaluate, handlersOf, isAsync, serviceOf, wrapperSource } from './shapes.mjs';

const require = createRequire(import.meta.url);

const bodyOf = (shape) => callerOf(new (serviceOf(shape))());

export function tapable(shapes) {
  const { SyncBailHook, AsyncSeriesBailHook } = require('tapable');
  return shapes.map((shape) => {
    const hook = new (isAsync(shape) ? AsyncSeriesBailHook : SyncBailHook)(['x']);
    for (const { kind, number } of handlersOf(shape)) {
      if (kind === 'A') hook.tapPromise('step', evaluate(`async (x) => { x.n += ${number}; }`));
      else hook.tap('step', evaluate(`(x) => { x.n += ${number}; }`));
    }
    const source = isAsync(shape)
      ? 'async (x) => { await hook.promise(x); return await service.go(x); }'
      : '(x) => { hook.call(x); return service.go(x); }';
    return evaluate(`(service, hook) => ${source}`)(new (serviceOf(shape))(), hook);
  });
}

export function koaCompose(shapes) {
  const compose = require('koa-compose');
  return shapes.map((shape) => {
    const steps = handlersOf(shape).map((handler) => evaluate(wrapperSource(handler, shape, 'x, next', 'x', 'next()')));
    return evaluate('(run, body) => (x) => run(x, body)')(compose(steps), bodyOf(shape));
  });
}

export async function middy(shapes) {
  const { default: wrap } = await import('@middy/core');
  return shapes.map((shape) => {
    const steps = handlersOf(shape).map(({ kind, number }) => ({
      before: evaluate(`${kind === 'A' ? 'async' : ''} (r) => { r.event.n += ${number}; }`),
    }));
    const handler = wrap(bodyOf(shape), { timeoutEarlyInMillis: 0 }).use(steps);
    return (x) => handler(x, {});
  });
}

export function loopBack(shapes) {
  const { Context, createProxyWithInterceptors, intercept } = require('@loopback/context');
  const context = new Context();
  return shapes.map((shape) => {
    const service = serviceOf(shape);
    const interceptors = handlersOf(shape).map((handler) =>
      evaluate(wrapperSource(handler, shape, 'c, next', 'c.args[0]', 'next()')),
    );
    decorate(service, 'go', intercept(...interceptors));
    return callerOf(createProxyWithInterceptors(new service(), context));
  });
}

async function startNest(imports, providers) {
  class Root {}
  require('@nestjs/common').Module({ imports, providers })(Root);
  return require('@nestjs/core').NestFactory.createApplicationContext(Root, { logger: false });
}

export async function nestAop(shapes) {
  const { AopModule, Aspect, createDecorator } = require('@toss/nestjs-aop');
  const aspects = [];
  const services = shapes.map((shape) => {
    const service = serviceOf(shape);
    const decorators = handlersOf(shape).map((handler) => {
      const key = Symbol('aspect');
      const aspect = evaluate(
        `class { wrap({ method }) { return ${wrapperSource(handler, shape, 'x', 'x', 'method(x)')}; } }`,
      );
      Aspect(key)(aspect);
      aspects.push(aspect);
      return createDecorator(key);
    });
    decorate(service, 'go', ...decorators);
    return service;
  });
  const app = await startNest([AopModule], [...aspects, ...services]);
  return services.map((service) => callerOf(app.get(service)));
}

export async function nestCls(shapes) {
  const { ClsModule } = require('nestjs-cls');
  const { ClsPluginTransactional, Transactional, TransactionHost } = require('@nestjs-cls/transactional');
  const adapter = {
    connection: {},
    optionsFactory: () => ({
      async wrapWithTransaction(_options, work, setTransaction) {
        setTransaction({ open: 1 });
        return work();
      },
      getFallbackInstance: () => ({ open: 0 }),
    }),
  };
  const app = await startNest([ClsModule.forRoot({ plugins: [new ClsPluginTransactional({ adapter })] })], []);
  const host = app.get(TransactionHost);
  return shapes.map(() => {
    const service = evaluate('(db) => class { async go(x) { x.told += db.tx.open; return x.n; } }')(host);
    decorate(service, 'go', Transactional());
    return callerOf(new service());
  });
}
