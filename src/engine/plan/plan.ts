import type { AnyHandler } from '../../contract/handler';
import { isClass, nameOf, type Class } from '../../contract/token';
import type { CallSite } from '../../errors/call-site';
import { nearestName } from '../../errors/nearest-name';
import { isAsyncFunction } from '../run/maybe-async';
import { Composite, type CompositeSpec, type StepEntry } from './composite';

/** An expression that does what a step's `handle` does, more directly. It finds the context in `c`, and the names in `scope`. */
export interface Inline {
  readonly source: string;
  readonly scope: Readonly<Record<string, unknown>>;
}

/** A step, understood but not yet constructed. */
export interface StepNode {
  readonly name: string;
  /** What the user wrote. This, never the name, is the step's identity. */
  readonly step: unknown;
  readonly site?: CallSite;
  /** Whether it, or anything inside it, is declared async. */
  readonly async: boolean;
  /** Exactly one of `type`, `instance`, `composite` and `unmade` is set. */
  readonly type?: Class<object>;
  readonly instance?: AnyHandler;
  readonly composite?: CompositeSpec;
  /** Holds the place of a decorator's steps until its dependencies exist. It is described, but never compiled. */
  readonly unmade?: boolean;
  readonly branches: readonly { readonly label: string; readonly nodes: readonly StepNode[] }[];
  /** Marks a woven method's body: what it returns is the result, not a verdict. */
  readonly body?: boolean;
  readonly inline?: Inline;
  /** Marks a wide handler or a decorator's step on a synchronous method, which must stay synchronous. */
  readonly keepsSync?: boolean;
  /** Where a top-level step stands in its chain, and why it is there. */
  readonly placement?: { readonly order?: number; readonly reason: string; readonly layer?: Layer };
}

/** The parts of a method's chain, outermost first. */
export type Layer = 'wide' | 'guard' | 'check' | 'decorator' | 'handler';

export interface ChainPlan {
  readonly name: string;
  readonly nodes: readonly StepNode[];
  /** These run however the others ended. */
  readonly tail: readonly StepNode[];
  /** A woven method's chain gives a result or throws; any other gives an `Outcome`. */
  readonly woven: boolean;
  /** Whether it returns a promise even if no step is declared async. */
  readonly async: boolean;
  /** Set for a generator method, whose run lasts until its iteration ends. */
  readonly generator?: 'sync' | 'async';
  /** Set for a method typed `boolean`, whose caller would take any promise for a yes. */
  readonly predicate?: boolean;
}

export interface Planner {
  /** Told of a step that cannot run, which is then left out. */
  invalid(message: string, name: string, site: CallSite | undefined): void;
  siteOf?(type: Class): CallSite | undefined;
  /** Whether a step is switched off, and so left out without complaint. */
  skips?(step: unknown): boolean;
}

const NO_BRANCHES: StepNode['branches'] = [];

export function planSteps(entries: readonly StepEntry[], planner: Planner): StepNode[] {
  return entries.flatMap((entry) => planStep(entry, planner) ?? []);
}

export function planStep({ step, name, site }: StepEntry, planner: Planner): StepNode | undefined {
  if (planner.skips?.(step)) return undefined;
  if (step instanceof Composite) {
    const composite = step.spec();
    const branches = composite.branches.map(({ label, entries }) => ({ label, nodes: planSteps(entries, planner) }));
    const async = isAsyncComposite(composite, branches);
    return { name: name ?? composite.name, step, site: composite.site ?? site, async, composite, branches };
  }

  const type = isHandlerClass(step) ? step : undefined;
  const shape: AnyHandler = type?.prototype ?? (typeof step === 'function' ? { handle: step } : step);
  name ??= stepName(step);
  if (type) site = planner.siteOf?.(type) ?? site;
  const fault = faultOf(shape, name, type);
  if (fault) return void planner.invalid(fault, name, site);
  const instance = type ? undefined : shape;
  return { name, step, site, async: declaresAsync(shape), type, instance, branches: NO_BRANCHES };
}

export function declaresAsync({ handle, around, after, compensate }: AnyHandler): boolean {
  return isAsyncFunction(handle) || isAsyncFunction(around) || isAsyncFunction(after) || isAsyncFunction(compensate);
}

export function isAsyncComposite({ async }: CompositeSpec, branches: StepNode['branches']): boolean {
  return async === true || branches.some(({ nodes }) => nodes.some((node) => node.async));
}

export function isAsyncPlan({ async, nodes, tail }: ChainPlan): boolean {
  return async || [...nodes, ...tail].some((node) => node.async);
}

/** Every node, each before those inside it. */
export function flatten(nodes: readonly StepNode[], into: StepNode[] = []): StepNode[] {
  for (const node of nodes) {
    into.push(node);
    for (const branch of node.branches) flatten(branch.nodes, into);
  }
  return into;
}

/** A woven method's body, which a decorator may have put inside a flow step. */
export function bodyOf({ nodes }: ChainPlan): StepNode {
  return flatten(nodes).find(({ body }) => body)!;
}

/** A handler's methods, as far as they can be seen before it is constructed. A flow step has none. */
export function shapeOf({ type, instance }: StepNode): AnyHandler {
  return type?.prototype ?? instance ?? {};
}

export function classesIn(nodes: readonly StepNode[]): Class<object>[] {
  return flatten(nodes).flatMap(({ type }) => type ?? []);
}

export function stepName(step: unknown): string {
  if (step instanceof Composite) return step.spec().name;
  if (typeof step !== 'object' || step === null) return nameOf(step);
  if ('name' in step && typeof step.name === 'string') return step.name;
  return step.constructor && step.constructor !== Object ? nameOf(step.constructor) : 'anonymous';
}

function isHandlerClass(step: unknown): step is Class<object> {
  // The second test is for classes compiled to ES5 functions.
  return isClass(step) || (typeof step === 'function' && canRun(step.prototype));
}

/** Whether it has something for a chain to call. */
export function canRun(shape: AnyHandler | undefined): boolean {
  return typeof (shape?.handle ?? shape?.around ?? shape?.after) === 'function';
}

function faultOf(shape: unknown, name: string, type: Class | undefined): string | undefined {
  if (shape === undefined) {
    return 'A step is undefined. If it is a class, an import cycle has left it so: break the cycle, or name the class later.';
  }
  if (Array.isArray(shape))
    return 'A step is an array. Spread it into the list, or make it a chain with createChain().';
  if (typeof shape !== 'object' || shape === null) {
    return `${name} is not a step. Give a handler, its class, a function, a flow step or a chain.`;
  }
  const { handle, around } = shape as AnyHandler;
  if (handle && around) return `${name} has both handle() and around(). Keep one, or split it into two handlers.`;
  if (canRun(shape) && ((handle ?? around) || !meansToHandle(shape, type))) return undefined;
  const hint = type ? ' as a method (an arrow-function field cannot be seen before construction)' : '';
  return `${name} has neither handle() nor around(). Add one${hint}.`;
}

/** `after` may stand alone, but that must not hide a `handle` or `around` that is misspelt or is a field. */
function meansToHandle(shape: object, type: Class | undefined): boolean {
  const names = Object.getOwnPropertyNames(shape).filter(
    (name) => typeof Object.getOwnPropertyDescriptor(shape, name)!.value === 'function',
  );
  if (['handle', 'around'].some((meant) => nearestName(meant, names, 2))) return true;
  return (
    type !== undefined &&
    /(^\s*|this\.)(handle|around)\s*=\s*(async|function|\()/m.test(Function.prototype.toString.call(type))
  );
}
