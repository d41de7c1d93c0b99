import type { CompiledChain } from '../engine/compile/compiled-chain';
import { evaluate } from '../engine/compile/generate';
import type { ChainSlot } from '../engine/compile/slot';
import { RunState } from '../engine/run/run-state';
import { OWN_BODY, type Method, type WovenCall } from './body';

/** The function that stands in for a method and runs its chain. */
export function wovenMethod(slot: ChainSlot, method: string, original: Method | undefined): Method {
  const link = (chain: CompiledChain): Method => entryOf(chain, method, original);
  let linked: CompiledChain | undefined;
  let entry: Method;
  // A copy of its own for each method lets V8 call the chain directly.
  const source = `let linked, entry;
    return function () {
      if (linked === undefined || linked !== slot.compiled) entry = link((linked = slot.chain));
      return entry.apply(this, arguments);
    };`;
  const woven =
    evaluate<Method>(source, { slot, link }) ??
    function (this: object, ...args: unknown[]): unknown {
      if (linked !== slot.chain) entry = link((linked = slot.chain));
      return entry.apply(this, args);
    };
  return disguise(woven, method, original);
}

/** The same for one object, whose own `body` is run in place of its class's. */
export function wovenOwnMethod(slot: ChainSlot, method: string, service: object, body: Method | undefined): Method {
  const woven = (...args: unknown[]): unknown => {
    const { chain } = slot;
    const call: WovenCall = { service, method, args, [OWN_BODY]: body };
    const start = (): unknown => chain.start(call, new RunState(chain.environment));
    return chain.async ? promised(chain, start).call(service) : start();
  };
  return disguise(woven, method, body);
}

function entryOf(chain: CompiledChain, method: string, original: Method | undefined): Method {
  const { environment } = chain;
  const arity = original?.length ?? 0;
  const list = (item: (index: number) => string): string =>
    Array.from({ length: arity }, (_, index) => item(index)).join(', ');
  const parameters = list((index) => `a${index}`);
  // With the call, its arguments and the run all made in the chain's own function, V8 allocates none of them
  // unless a handler keeps one. Without a body there is no `result` until a handler sets it, perhaps to `undefined`.
  const fused = chain.fuse<Method>({
    parameters,
    statements: `const args = arguments.length === ${arity} ? [${parameters}] : toArray.apply(undefined, arguments);
      const c = { service: this, method, args${original ? ', result: undefined' : ''} };
      const r = new RunState(environment);`,
    body:
      original &&
      `c.args.length === ${arity} ? original.call(this, ${list((index) => `c.args[${index}]`)}) : original.apply(this, c.args)`,
    scope: { method, original, environment, RunState, toArray: (...args: unknown[]) => args },
  });
  const entry =
    fused ??
    function (this: object, ...args: unknown[]): unknown {
      const call: WovenCall = original
        ? { service: this, method, args, result: undefined }
        : { service: this, method, args };
      return chain.start(call, new RunState(environment));
    };
  return chain.async ? promised(chain, entry) : entry;
}

/** Returns a promise on every path, even where the chain ends before its first `await`. */
function promised({ environment: { activity } }: CompiledChain, entry: Method): Method {
  return function (...args): Promise<unknown> {
    activity.enter();
    try {
      const result = entry.apply(this, args);
      return result instanceof Promise ? result : Promise.resolve(result);
    } catch (error) {
      return Promise.reject(error);
    }
  };
}

function disguise(woven: Method, name: string, original: Method | undefined): Method {
  return Object.defineProperties(woven, { name: { value: name }, length: { value: original?.length ?? 0 } });
}
