import { evaluate, handlerClass, handlersOf, isAsync, parse, serviceOf } from './shapes.mjs';

/** A function that runs `steps` and the body. It is async only if it has something to wait for before it returns. */
function functionOf(steps, parameters, async) {
  const wrapper = steps.findIndex(({ kind }) => 'RWP'.includes(kind));
  const own = wrapper === -1 ? steps : steps.slice(0, wrapper);
  const waits = async && own.some(({ kind }) => 'ATU'.includes(kind));
  const last =
    wrapper === -1
      ? 'service.go(x)'
      : `h${steps[wrapper].number}.around(x, ${functionOf(steps.slice(wrapper + 1), '', async)})`;
  return `${waits ? 'async' : ''} (${parameters}) => { ${statements(own, `return ${waits ? 'await' : ''} ${last};`)} }`;
}

function statements(steps, last = '') {
  return steps.reduceRight((rest, step) => statement(step, rest), last);
}

function statement({ kind, number, steps }, rest) {
  const handler = `h${number}`;
  switch (kind) {
    case 'when':
      return `if (test(x)) { ${statements(steps)} } ${rest}`;
    case 'retry':
      return `for (let attempt = 1; ; attempt++) {
        try { ${statements(steps)} break; } catch (error) { if (attempt === 3) throw error; }
      } ${rest}`;
    case 'T':
      return `let ok = true;
        try { ${handler}.handle(x); ${rest} } catch (error) { ok = false; throw error; }
        finally { ${handler}.after(x, { ok }); }`;
    case 'U':
      return `${handler}.handle(x); try { ${rest} } catch (error) { ${handler}.compensate(x); throw error; }`;
    case 'N':
      return `new ${handler}().handle(x); ${rest}`;
    default:
      return `${kind === 'A' ? 'await' : ''} ${handler}.handle(x); ${rest}`;
  }
}

/** What an observer with only `onRunEnd` does, by hand: two readings of the clock and an event. */
const TIMED = `(call, observer) => (x) => {
  const startMs = performance.now();
  const value = call(x);
  observer.onRunEnd({ context: x, startMs, durationMs: performance.now() - startMs, outcome: { ok: true, value } });
  return value;
}`;

/** Calls the same handlers directly. */
export function byHand(shapes, { observer }) {
  return shapes.map((shape) => {
    const handlers = handlersOf(shape);
    const names = handlers.map(({ number }) => `h${number}`);
    const make = evaluate(`(service, test, ${names}) => ${functionOf(parse(shape), 'x', isAsync(shape))}`);
    const instances = handlers.map((handler) => {
      const type = handlerClass(handler, 'c');
      return handler.kind === 'N' ? type : new type();
    });
    const call = make(new (serviceOf(shape))(), evaluate('(x) => x.n >= 0'), ...instances);
    if (observer !== 'onRunEnd') return call;
    return evaluate(TIMED)(call, evaluate('{ onRunEnd(e) { if (e.durationMs >= 0) e.context.told++; } }'));
  });
}
