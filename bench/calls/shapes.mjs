import { runInThisContext } from 'node:vm';

/**
 * A chain's shape has a letter for each handler, which adds its own number to the input:
 *
 *   S  synchronous              A  async
 *   R  synchronous `around`     W  async `around`
 *   P  async `around` that keeps the promise of `next()` before it awaits it
 *   T  synchronous, with `after`
 *   U  synchronous, with `compensate`
 *   N  synchronous, and made anew for each run
 *
 * `when` covers the handlers in ( ), and `retry` those in [ ].
 */
export const PLAIN = 'SSSSSSSSSS';

export function parse(shape) {
  let number = 0;
  const handlers = (letters) => [...letters].map((kind) => ({ kind, number: ++number }));
  return (shape.match(/\(\w+\)|\[\w+\]|\w/g) ?? []).map((part) => {
    if (part.length === 1) return handlers(part)[0];
    return { kind: part[0] === '(' ? 'when' : 'retry', steps: handlers(part.slice(1, -1)) };
  });
}

export const handlersOf = (shape) => parse(shape).flatMap((step) => step.steps ?? step);
export const isAsync = (shape) => /[AWP]/.test(shape);

let serial = 0;
/** Every step is a class or function of its own, as in a real application, so that none shares V8's feedback. */
export const evaluate = (source) => runInThisContext(`(${source}) // ${serial++}`);

/** The class whose method `go` is the body that every contender ends in. */
export const serviceOf = (shape) =>
  evaluate(`class { ${isAsync(shape) ? 'async' : ''} go(x) { return x.n; } other() {} }`);

/** `x` is the expression by which the handler finds the input. */
export function handlerClass({ kind, number }, x) {
  const work = `${x}.n += ${number};`;
  const members = {
    A: `async handle(c) { ${work} }`,
    R: `around(c, next) { ${work} return next(); }`,
    W: `async around(c, next) { ${work} return await next(); }`,
    P: `async around(c, next) { ${work} const rest = next(); return await rest; }`,
    T: `handle(c) { ${work} } after(c, outcome) { if (outcome.ok) ${x}.told++; }`,
    U: `handle(c) { ${work} } compensate(c) { ${x}.n -= ${number}; }`,
  };
  return evaluate(`class { ${members[kind] ?? `handle(c) { ${work} }`} }`);
}

/** The same handler as the source of a function that wraps the rest. `next` is the expression that runs it. */
export function wrapperSource({ kind, number }, shape, parameters, x, next) {
  const work = `${x}.n += ${number};`;
  const rest = `${isAsync(shape) ? 'await' : ''} ${next}`;
  const bodies = {
    A: `${work} return ${rest};`,
    W: `${work} return ${rest};`,
    P: `${work} return ${rest};`,
    T: `${work} let ok = false; try { const value = ${rest}; ok = true; return value; } finally { if (ok) ${x}.told++; }`,
    U: `${work} try { return ${rest}; } catch (error) { ${x}.n -= ${number}; throw error; }`,
  };
  const waits = kind in bodies && isAsync(shape);
  return `${waits ? 'async' : ''} (${parameters}) => { ${bodies[kind] ?? `${work} return ${next};`} }`;
}

export const callerOf = (service) => evaluate('(service) => (x) => service.go(x)')(service);

/** Applies a method decorator as the compiler would. */
export function decorate(type, method, ...decorators) {
  let descriptor = Object.getOwnPropertyDescriptor(type.prototype, method);
  for (const decorator of decorators.toReversed()) {
    descriptor = decorator(type.prototype, method, descriptor) ?? descriptor;
  }
  Object.defineProperty(type.prototype, method, descriptor);
}
