import type { AnyCall } from '../contract/call';
import type { Step } from '../contract/handler';
import type { Identifier } from '../contract/token';
import { isDecorator } from '../decorators/create-decorator';
import { Provider } from '../decorators/provide';
import { CallSite } from '../errors/call-site';
import { invalidOption } from '../errors/options';

/**
 * An entry of `replace`: wherever the decorator is written, these steps take the place of its own.
 *
 * @example
 * await testApplication(App, { replace: [replaceDecorator(RolesAllowed, () => reject('closed'))] });
 */
export function replaceDecorator(decorator: (...args: never) => unknown, ...steps: Step<AnyCall>[]): Provider {
  if (!isDecorator(decorator)) {
    throw invalidOption('replaceDecorator() takes what createDecorator() returned: Cached, not Cached(...).');
  }
  const site = CallSite.of(replaceDecorator);
  return new Provider({ identifier: decorator as unknown as Identifier, useValue: steps, site });
}

export interface Changes {
  readonly replace: readonly Provider[];
  readonly omit: readonly unknown[];
  readonly standIns: ReadonlyMap<object, readonly unknown[]>;
}

/** Takes the decorators out of `replace` and `omit`. One that is left out has no steps. */
export function sortChanges(replace: readonly Provider[], omit: readonly unknown[]): Changes {
  const standIns = new Map<object, readonly unknown[]>(omit.filter(isDecorator).map((decorator) => [decorator, []]));
  for (const { definition } of replace) {
    if (isDecorator(definition.identifier)) standIns.set(definition.identifier, definition.useValue as unknown[]);
  }
  return {
    replace: replace.filter(({ definition }) => !isDecorator(definition.identifier)),
    omit: omit.filter((entry) => !isDecorator(entry)),
    standIns,
  };
}
