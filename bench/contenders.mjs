import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

/** A chain's shape, a letter for each step: S is synchronous, A is async, W is an async wrapper around the rest. */
export const SHAPES = { sync: 'SSSSSSSSSS', async: 'AAAAAAAAAA', mix: 'SSSSWSSSSA', around: 'WWWWWWWWWW', none: '' };

let serial = 0;
/** Every step is a class or function of its own, as in a real application, so that none shares V8's feedback. */
const evaluate = (source) => require('node:vm').runInThisContext(`(${source}) // ${serial++}`);
const each = (shape, make) => [...shape].map((kind, index) => make(kind, `.n += ${index + 1};`));
const isAsync = (shape) => /[AW]/.test(shape);
/** The method's body, which every contender ends in. */
const serviceOf = (shape) => evaluate(`class { ${isAsync(shape) ? 'async' : ''} go(x) { return x.n; } other() {} }`);
const withService = (shape, source, subject) =>
  evaluate(`(service, subject) => ${source}`)(new (serviceOf(shape))(), subject);

function handlerClasses(shape, subject) {
  return each(shape, (kind, work) =>
    evaluate(
      kind === 'W'
        ? `class { async around(c, next) { ${subject}${work} return await next(); } }`
        : `class { ${kind === 'A' ? 'async' : ''} handle(c) { ${subject}${work} } }`,
    ),
  );
}

async function woven(shapes, unrelated = 0) {
  const { bootstrap, Pipeline } = require('../dist');
  const components = [];
  const bind = (service, method, shape) =>
    handlerClasses(shape, 'c.args[0]').forEach((type, order) => {
      Pipeline({ service, method, order })(type);
      components.push(type);
    });
  const services = [...shapes, ...Array(unrelated / 10).fill(SHAPES.sync)].map((shape) => {
    const service = serviceOf(shape);
    bind(service, 'go', shape);
    bind(service, 'other', 'S');
    return service;
  });
  const app = await bootstrap({ components });
  return shapes.map((_, index) => evaluate('(service) => (x) => service.go(x)')(app.get(services[index])));
}

/** Each takes shapes, and gives for each a function from `{ n }` to the final `n`. */
export const CONTENDERS = {
  'hand-written': (shapes) =>
    shapes.map((shape) => {
      // A function is async only if it has something to wait for.
      const from = (start) => {
        let code = '';
        let i = start;
        for (; i < shape.length && shape[i] !== 'W'; i++) code += `${shape[i] === 'A' ? 'await' : ''} h${i}.handle(x);`;
        const last = i < shape.length ? `h${i}.around(x, ${from(i + 1)})` : 'service.go(x)';
        const waits = code.includes('await');
        return `${waits ? 'async' : ''} (${start ? '' : 'x'}) => { ${code} return ${waits ? 'await' : ''} ${last}; }`;
      };
      const make = evaluate(`(service, ${[...shape].map((_, i) => `h${i}`)}) => ${from(0)}`);
      return make(new (serviceOf(shape))(), ...handlerClasses(shape, 'c').map((type) => new type()));
    }),

  woven,
  'woven, no code generation': woven,
  'woven, 1,000 unrelated handlers': (shapes) => woven(shapes, 1000),

  async runSync(shapes) {
    const { bootstrap, Pipeline, PipelineExecutor } = require('../dist');
    const components = [];
    const contexts = shapes.map((shape) => {
      const context = evaluate('class { n = 0 }');
      handlerClasses(shape, 'c').forEach((type, order) => (Pipeline({ context, order })(type), components.push(type)));
      return new context();
    });
    const executor = (await bootstrap({ components })).get(PipelineExecutor);
    const make = '(executor, c) => (x) => ((c.n = x.n), executor.runSync(c).ok ? c.n : -1)';
    return contexts.map((context) => evaluate(make)(executor, context));
  },

  tapable: (shapes) =>
    shapes.map((shape) => {
      const { SyncBailHook, AsyncSeriesBailHook } = require('tapable');
      const hook = new (isAsync(shape) ? AsyncSeriesBailHook : SyncBailHook)(['x']);
      each(shape, (kind, work) =>
        kind === 'A'
          ? hook.tapPromise('step', evaluate(`async (x) => { x${work} }`))
          : hook.tap('step', evaluate(`(x) => { x${work} }`)),
      );
      const source = isAsync(shape)
        ? 'async (x) => (await subject.promise(x), await service.go(x))'
        : '(x) => (subject.call(x), service.go(x))';
      return withService(shape, source, hook);
    }),

  'koa-compose': (shapes) =>
    shapes.map((shape) => {
      const steps = each(shape, (kind, work) =>
        evaluate(
          kind === 'S'
            ? `(x, next) => { x${work} return next(); }`
            : `async (x, next) => { x${work} return await next(); }`,
        ),
      );
      return evaluate('(run, body) => (x) => run(x, body)')(
        require('koa-compose')(steps),
        withService(shape, '(x) => service.go(x)'),
      );
    }),

  async middy(shapes) {
    const { default: middy } = await import('@middy/core');
    return shapes.map((shape) => {
      const steps = each(shape, (kind, work) => ({
        before: evaluate(`${kind === 'A' ? 'async' : ''} (r) => { r.event${work} }`),
      }));
      const handler = middy(withService(shape, '(x) => service.go(x)'), { timeoutEarlyInMillis: 0 }).use(steps);
      return (x) => handler(x, {});
    });
  },

  NestJS(shapes) {
    require('reflect-metadata');
    const { InterceptorsConsumer } = require('@nestjs/core/interceptors/interceptors-consumer');
    const { lastValueFrom } = require('rxjs');
    const consumer = new InterceptorsConsumer();
    return shapes.map((shape) => {
      const interceptors = each(shape, (kind, work) => {
        const source = `class { ${kind === 'S' ? '' : 'async'} intercept(c, next) { c.getArgByIndex(0)${work} return next.handle(); } }`;
        return new (evaluate(source))();
      });
      const service = new (serviceOf(shape))();
      return async (x) =>
        lastValueFrom(await consumer.intercept(interceptors, [x], service, service.go, async () => service.go(x)));
    });
  },
};
