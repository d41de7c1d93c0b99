import type { CompiledChain } from '../engine/compile/compiled-chain';
import { evaluate } from '../engine/compile/generate';
import type { ChainSlot } from '../engine/compile/slot';
import { RunState } from '../engine/run/run-state';
import { arityOf, OWN_BODY, type Holder, type Method, type WovenCall } from './body';
import { disguise } from './disguise';
import { checkResult, mayHidePromise } from './hidden-promise';
import { signatureOfFunction } from './signature';

/** The function that stands in for a method and runs its chain. A method with no body has no `holder`. */
export function wovenMethod(slot: ChainSlot, method: string, holder: Holder | undefined): Method {
  const link: { entry?: Method; chain?: CompiledChain } = {};
  const relink = (): void => {
    const { chain } = slot;
    link.entry = entryOf(chain, method, holder);
    link.chain = chain;
  };
  // A copy of its own for each method lets V8 call the chain directly. It takes a field that has been written only
  // once for a constant, so the check costs nothing until a chain is swapped.
  const source = `return function () {
      if (link.entry === undefined || link.chain !== slot.compiled) relink();
      return link.entry.apply(this, arguments);
    };`;
  const woven =
    evaluate<Method>(source, { slot, link, relink }) ??
    function (this: object, ...args: unknown[]): unknown {
      if (link.chain !== slot.chain) relink();
      return link.entry!.apply(this, args);
    };
  return disguise(woven, method, holder?.[method]);
}

/** The same for one object, whose own `body` is run in place of its class's. */
export function wovenOwnMethod(slot: ChainSlot, method: string, service: object, body: Method | undefined): Method {
  const prototype: Holder | null = Object.getPrototypeOf(service);
  const inherited = body !== undefined && isMethodOf(prototype, method, body);
  // Its chain may have been planned for a class whose own method is not async, or has no body.
  const async = typeof body === 'function' && signatureOfFunction(body).async;
  const woven = (...args: unknown[]): unknown => {
    const { chain } = slot;
    const call: WovenCall = { service, method, args, [OWN_BODY]: inherited ? prototype![method] : body };
    const run = new RunState(chain.environment);
    const start = (): unknown => chain.start(call, run);
    if (chain.async) return promised(chain, start).call(service);
    if (async) return new Promise((resolve) => resolve(start()));
    return checkResult(chain, start(), run);
  };
  return disguise(woven, method, body);
}

function entryOf(chain: CompiledChain, method: string, holder: Holder | undefined): Method {
  const { environment } = chain;
  const original = holder?.[method];
  const checked = mayHidePromise(chain);
  const closing = (result: unknown, run: RunState): unknown =>
    result instanceof Promise ? checkResult(chain, result, run) : result;
  const arity = arityOf(original);
  const parameters = Array.from({ length: arity }, (_, index) => `a${index}`).join(', ');
  // With the call, its arguments and the run all made in the chain's own function, V8 allocates none of them
  // unless a handler keeps one. Without a body there is no `result` until a handler sets it, perhaps to `undefined`.
  const fused = chain.fuse<Method>({
    parameters,
    statements: `const args = arguments.length === ${arity} ? [${parameters}] : toArray.apply(undefined, arguments);
      const c = { service: this, method, args${original ? ', result: undefined' : ''} };
      const r = new RunState(environment), t = r;`,
    ending: checked ? 'return closing(v, r);' : undefined,
    scope: { method, closing, environment, RunState, toArray: (...args: unknown[]) => args },
  });
  const entry =
    fused ??
    function (this: object, ...args: unknown[]): unknown {
      const call: WovenCall = original
        ? { service: this, method, args, result: undefined }
        : { service: this, method, args };
      const run = new RunState(environment);
      const result = chain.start(call, run);
      return checked ? closing(result, run) : result;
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

/** Looks at descriptors, so that no getter runs. */
function isMethodOf(prototype: object | null, method: string, body: Method): boolean {
  if (prototype === null) return false;
  const descriptor = Object.getOwnPropertyDescriptor(prototype, method);
  return descriptor ? descriptor.value === body : isMethodOf(Object.getPrototypeOf(prototype), method, body);
}
