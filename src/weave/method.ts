import { evaluate } from '../chain/generate';
import { RunState } from '../chain/run-state';
import type { ChainSlot } from '../chain/slot';
import { OWN_BODY, type Method, type WovenCall } from './body';

/** The function that stands in for a method and runs its chain. */
export function wovenMethod(slot: ChainSlot, method: string, original: Method | undefined): Method {
  // Without a body there is no `result` until a handler sets one, so that `undefined` can be set too.
  const source = `return function (...args) {
    const chain = slot.compiled ?? slot.chain;
    const call = { service: this, method, args${original ? ', result: undefined' : ''} };
    return chain.async ? runAsync(chain, call) : chain.segment(call, new RunState(chain.environment), chain.end);
  };`;
  // A copy of its own for each method lets V8 inline the whole chain into the caller.
  const generated = evaluate<Method>(source, { slot, method, RunState, runAsync });
  const woven =
    generated ??
    function (this: object, ...args: unknown[]): unknown {
      return runCall(slot, { service: this, method, args, ...(original && { result: undefined }) });
    };
  return disguise(woven, method, original);
}

/** The same for one object, whose own `body` is run in place of its class's. */
export function wovenOwnMethod(slot: ChainSlot, method: string, service: object, body: Method | undefined): Method {
  const woven = (...args: unknown[]): unknown => runCall(slot, { service, method, args, [OWN_BODY]: body });
  return disguise(woven, method, body);
}

function runCall({ chain }: ChainSlot, call: WovenCall): unknown {
  return chain.async ? runAsync(chain, call) : chain.segment(call, new RunState(chain.environment), chain.end);
}

/** Returns a promise on every path, even where the chain ends before its first `await`. */
function runAsync(chain: ChainSlot['chain'], call: WovenCall): Promise<unknown> {
  chain.environment.activity.enter();
  try {
    const result = chain.segment(call, new RunState(chain.environment), chain.end);
    return result instanceof Promise ? result : Promise.resolve(result);
  } catch (error) {
    return Promise.reject(error);
  }
}

function disguise(woven: Method, name: string, original: Method | undefined): Method {
  return Object.defineProperties(woven, { name: { value: name }, length: { value: original?.length ?? 0 } });
}
