import { involve, type Report } from '../container/node';
import { nameOf } from '../contract/token';
import { flatten, isAsyncComposite, planSteps, type Planner, type StepNode } from '../engine/plan/plan';
import type { Decoration } from './decorator-steps';

/** A decorator's own steps, with `method.rest` still among them. */
export function planDecoration(decoration: Decoration, planner: Planner): StepNode[] {
  const { use, onClass, steps } = decoration;
  const { site, definition } = use;
  const { name, layer } = definition;
  const placement = { layer, reason: `@${name} on the ${onClass ? 'class' : 'method'}` };
  if (!steps) return [{ name, step: use, site, async: use.async, unmade: true, branches: [], placement }];
  return planSteps(
    steps.map((step) => ({ step, site })),
    planner,
  ).map((node) => ({
    ...node,
    name: node.name === 'anonymous' ? name : node.name,
    site: node.type ? node.site : site,
    placement,
  }));
}

/** Puts `rest` where a decorator's steps have `method.rest`, or else after them. */
export function wrapRest({ method }: Decoration, own: readonly StepNode[], rest: readonly StepNode[]): StepNode[] {
  if (!flatten(own).some(({ step }) => step === method.rest)) return [...own, ...rest];
  const fill = (nodes: readonly StepNode[]): StepNode[] =>
    nodes.flatMap((node) => {
      if (node.step === method.rest) return rest;
      if (!node.composite) return [node];
      const branches = node.branches.map(({ label, nodes: inner }) => ({ label, nodes: fill(inner) }));
      return [{ ...node, branches, async: isAsyncComposite(node.composite, branches) }];
    });
  return fill(own);
}

/** A flow step would have ended before a generator's body begins, and so retry or time nothing. */
export function checkGenerator({ use, method }: Decoration, own: readonly StepNode[], report: Report): void {
  if (!own.some((node) => node.composite && flatten([node]).some(({ step }) => step === method.rest))) return;
  const name = `@${use.definition.name}`;
  const generator = `${nameOf(method.service)}.${method.name}`;
  const message = `${name} cannot wrap the work of ${generator}, a generator whose body runs after the call has returned. Decorate a method that the generator calls.`;
  report({ kind: 'invalid-handler', message, involved: involve({ name, site: use.site }) });
}
