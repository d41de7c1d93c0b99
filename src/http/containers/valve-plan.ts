import type { AnyHandler } from '../../contract/handler';
import type { Class } from '../../contract/token';
import { siteOf } from '../../decorators/declarations';
import { flatten, planStep, type Planner, type StepNode } from '../../engine/plan/plan';
import type { Environment, HandlerSource } from '../../engine/run/environment';
import type { RunState } from '../../engine/run/run-state';
import { checkKeys, invalidOption } from '../../errors/options';
import { AccessValve, misplaced } from '../access/auth-module';
import type { ValveHooks, ValveLimits } from '../exchange/valve';
import { matcherOf, type Matcher } from '../mapping/patterns';
import { declaredValve } from './decorators';
import type { OpenExchange } from './open-exchange';
import type { ValveEntry } from './options';

/** Which path a container's patterns see. */
export type PathKey = 'path' | 'wholePath';
type Paths = Readonly<Record<PathKey, string>>;
export type Applies = (exchange: Paths & { readonly ignoresSlash?: boolean; readonly rewritten?: Paths }) => boolean;

export interface PlannedValve {
  readonly entry: ValveEntry;
  readonly node: StepNode;
  readonly limits: ValveLimits | undefined;
}

/** A valve whose classes are resolved and whose limits are built in. */
export interface BoundValve {
  readonly node: StepNode;
  /** Its own hooks and those of valves inside it. */
  readonly hooks: readonly { readonly owner: ValveHooks; readonly applies: Applies }[];
}

const planner: Planner = {
  siteOf,
  invalid(message) {
    throw invalidOption(message);
  },
};

export function planValve(entry: ValveEntry): PlannedValve {
  const wrapped =
    typeof entry === 'object' &&
    entry !== null &&
    'use' in entry &&
    typeof entry.use !== 'undefined' &&
    !('spec' in entry);
  if (wrapped) checkKeys('A valve with "use"', entry, ['use', 'patterns', 'except']);
  const node = planStep({ step: wrapped ? entry.use : entry }, planner)!;
  refuseAccessValves(node.branches.flatMap(({ nodes }) => nodes));
  const planned = { entry, node, limits: wrapped ? (entry as ValveLimits) : undefined };
  // Refuses a bad pattern now rather than at start-up.
  appliesOf(planned, 'path');
  return planned;
}

export function planValves(entries: readonly ValveEntry[] = []): PlannedValve[] {
  if (!Array.isArray(entries)) throw invalidOption('valves must be an array. Wrap it in [ ].');
  return entries.map(planValve);
}

/** The authenticator or single sign-on that a valve stands for, if it does. */
export function accessPartOf({ step }: StepNode): AccessValve['part'] | undefined {
  return step instanceof AccessValve ? step.part : undefined;
}

export function refuseAccessValves(nodes: readonly StepNode[]): void {
  const found = flatten(nodes).find(accessPartOf);
  if (found) throw misplaced(found.name);
}

export function appliesOf({ node, limits }: PlannedValve, key: PathKey): Applies {
  return testOf([limits, node.type ? declaredValve(node.type) : (node.step as ValveLimits)], key) ?? (() => true);
}

export function bindValve({ node, limits }: PlannedValve, environment: Environment, key: PathKey): BoundValve {
  const hooks: BoundValve['hooks'][number][] = [];
  const bind = (inner: StepNode, given: ValveLimits | undefined, outer: Applies): StepNode => {
    const source = inner.type ? environment.handlerOf(inner.type) : inner.instance && { shape: inner.instance };
    const test = testOf([given, inner.type && declaredValve(inner.type as Class), source?.shape as ValveLimits], key);
    const applies: Applies = (exchange) => outer(exchange) && (test?.(exchange) ?? true);
    if (source && !(source as HandlerSource).create) hooks.push({ owner: source.shape as ValveHooks, applies });
    const branches = inner.branches.map(({ label, nodes }) => ({
      label,
      nodes: nodes.map((nested) => bind(nested, undefined, applies)),
    }));
    if (!test) return { ...inner, branches };
    return source?.shape.around ? limitAround(inner, source, test) : limit({ ...inner, branches }, test);
  };
  return { node: bind(node, limits, () => true), hooks };
}

/** A container's last step. */
export function basicStep(name: string, handle: (exchange: OpenExchange, run: RunState) => unknown): StepNode {
  return { name, step: handle, async: false, instance: { handle } as AnyHandler, branches: [] };
}

function testOf(all: readonly (ValveLimits | undefined)[], key: PathKey): Applies | undefined {
  const tests: Matcher[] = [];
  for (const limits of all) {
    if (limits?.patterns) tests.push(matcherOf(limits.patterns));
    const excepted = limits?.except && matcherOf(limits.except, true);
    if (excepted) tests.push((path, ignoresSlash) => !excepted(path, ignoresSlash));
  }
  if (tests.length === 0) return undefined;
  const covers: Matcher = (path, ignoresSlash) => tests.every((test) => test(path, ignoresSlash));
  // Middleware that follows a rewrite acts on the new path and the endpoint on the old, so a guard must see both.
  return (exchange) => {
    const { rewritten, ignoresSlash = false } = exchange;
    return covers(exchange[key], ignoresSlash) || (rewritten !== undefined && covers(rewritten[key], ignoresSlash));
  };
}

function limit(node: StepNode, applies: Applies): StepNode {
  const name = `patterns of ${node.name}`;
  return {
    name,
    step: node.step,
    async: node.async,
    branches: [{ label: 'matching', nodes: [node] }],
    composite: {
      name,
      branches: [],
      build:
        ([block]) =>
        (exchange, run) =>
          applies(exchange as OpenExchange) ? block(exchange, run) : undefined,
    },
  };
}

/** An `around` valve has to stay in its row to wrap the rest of it, so the test goes inside the handler. */
function limitAround(node: StepNode, { shape, create }: HandlerSource, applies: Applies): StepNode {
  const entered = new WeakMap<object, AnyHandler>();
  const instance: AnyHandler = {
    around(exchange, next, run) {
      if (!applies(exchange as OpenExchange)) return next();
      const handler = create?.(run as RunState) ?? shape;
      if (shape.after || shape.compensate) entered.set(exchange as object, handler);
      return handler.around!(exchange, next, run);
    },
    after: shape.after && ((exchange, ...rest) => entered.get(exchange as object)?.after!(exchange, ...rest)),
    compensate: shape.compensate && ((exchange, run) => entered.get(exchange as object)?.compensate!(exchange, run)),
  };
  return { ...node, type: undefined, instance };
}
