import type { AnyCall } from '../contract/call';
import type { Inline, StepNode } from '../engine/plan/plan';
import type { CallSite } from '../errors/call-site';

export type Method = (this: object, ...args: unknown[]) => unknown;

/** Where a method's body is looked up at each call, so that a spy on the prototype is called too. */
export type Holder = Readonly<Record<string, Method>>;

interface Body {
  readonly holder: Holder;
  readonly method: string;
  readonly async: boolean;
}

/** On a call: the body to run, when the instance has its own rather than its class's. */
export const OWN_BODY = Symbol('own body');

export type WovenCall = AnyCall & { [OWN_BODY]?: Method };

/** The last step of a woven method. There is no `body` for a method listed in `implement`. */
export function bodyNode(name: string, body: Body | undefined, site: CallSite | undefined): StepNode {
  const handle = (context: unknown): unknown => {
    const call = context as WovenCall;
    const method = call[OWN_BODY] ?? body?.holder[body.method];
    if (method) return method.apply(call.service, call.args);
    return 'result' in call ? call.result : true;
  };
  const reason = body ? "the method's body" : 'no body: it gives call.result, or true';
  return {
    name,
    step: handle,
    site,
    async: body?.async ?? false,
    instance: { handle },
    branches: [],
    body: true,
    inline: body && inlineBody(body, handle),
    placement: { reason },
  };
}

/** More arguments than this are not spelt out in generated code. */
const MAX_ARITY = 32;

/** How many arguments to spell out. A function's `length` can be redefined as anything, so it is checked. */
export function arityOf(method: Method | undefined): number {
  const length = method?.length ?? 0;
  return Number.isInteger(length) && length > 0 && length <= MAX_ARITY ? length : 0;
}

/** With the arguments spelt out, V8 inlines the body and need not allocate their array. */
function inlineBody({ holder, method }: Body, handle: (context: unknown) => unknown): Inline {
  const arity = arityOf(holder[method]);
  const args = Array.from({ length: arity }, (_, index) => `, c.args[${index}]`).join('');
  return {
    source: `c[OWN_BODY] === undefined && c.args.length === ${arity} ? holder[method].call(c.service${args}) : callBody(c)`,
    scope: { OWN_BODY, holder, method, callBody: handle },
  };
}
