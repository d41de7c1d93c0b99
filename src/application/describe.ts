import type { ProviderNode } from '../container/node';
import { sortNodes } from '../container/sort';
import { nameOf } from '../contract/token';
import type { Scope } from '../decorators/provider-options';
import { isAsyncPlan, shapeOf, type Layer, type StepNode } from '../engine/plan/plan';
import type { SourceLocation } from '../errors/call-site';
import type { BoundChain } from './chains';
import type { Plan } from './plan';

export interface StepDescription {
  readonly name: string;
  readonly kind: 'handle' | 'around' | 'flow' | 'body';
  readonly async: boolean;
  readonly hooks: readonly ('after' | 'compensate')[];
  readonly order?: number;
  /** Which part of a method's chain it is in. `order` counts only within one. */
  readonly layer?: Layer;
  /** Why it is in the chain. */
  readonly reason: string;
  /** A flow step's settings, in a few words. */
  readonly detail?: string;
  readonly location?: SourceLocation;
  /** The steps inside a flow step or a nested chain. */
  readonly branches: readonly { readonly label: string; readonly steps: readonly StepDescription[] }[];
}

export interface ChainDescription {
  readonly name: string;
  /** The service's or the context's class. */
  readonly subject: string;
  /** Present for a woven method. */
  readonly method?: string;
  readonly async: boolean;
  readonly steps: readonly StepDescription[];
  readonly tail: readonly StepDescription[];
}

export interface ProviderDescription {
  /** Its place in `providers`. Names need not be unique, so dependencies use this. */
  readonly id: number;
  readonly name: string;
  readonly kind: 'class' | 'factory' | 'value' | 'alias' | 'external';
  readonly scope: Scope;
  readonly location?: SourceLocation;
  readonly dependencies: readonly number[];
}

/** Every chain and provider of an application, as data that survives `JSON.stringify`. */
export interface ApplicationDescription {
  readonly chains: readonly ChainDescription[];
  /** Each comes after its dependencies. */
  readonly providers: readonly ProviderDescription[];
  /** Present if a wide handler is kept out of a service that it matches, because it depends on that service. */
  readonly exemptions?: readonly { readonly handler: string; readonly service: string }[];
}

export function describeApplication(chains: readonly BoundChain[], { graph, services }: Plan): ApplicationDescription {
  const nodes = sortNodes(graph.unhosted);
  const ids = new Map(nodes.map((node, id) => [node, id]));
  const exemptions = services.exemptions.map(({ binding, service }) => ({
    handler: binding.name,
    service: nameOf(service),
  }));
  return {
    chains: chains.map(describeChain).sort((a, b) => a.name.localeCompare(b.name, 'en')),
    providers: nodes.map((node) => describeProvider(node, ids)),
    ...(exemptions.length > 0 && { exemptions }),
  };
}

function describeChain(chain: BoundChain): ChainDescription {
  const { name, subject, method, nodes, tail } = chain;
  return withoutUndefined({
    name,
    subject: nameOf(subject),
    method,
    async: isAsyncPlan(chain),
    steps: nodes.map((node) => describeStep(node, name)),
    tail: tail.map((node) => describeStep(node, name)),
  });
}

/** `holder` names what the step is listed in, for one that has no placement of its own. */
function describeStep(node: StepNode, holder: string): StepDescription {
  const { name, async, composite, placement } = node;
  const shape = shapeOf(node);
  return withoutUndefined({
    name,
    kind: composite ? 'flow' : node.body ? 'body' : shape.around ? 'around' : 'handle',
    async,
    hooks: (['after', 'compensate'] as const).filter((hook) => shape[hook]),
    order: placement?.order,
    layer: placement?.layer,
    reason: placement?.reason ?? `listed in ${holder}`,
    detail: node.unmade ? 'made at start-up' : composite?.detail,
    location: node.site?.location,
    branches: node.branches.map(({ label, nodes }) => ({
      label,
      steps: nodes.map((inner) => describeStep(inner, name)),
    })),
  });
}

function describeProvider(node: ProviderNode, ids: ReadonlyMap<ProviderNode, number>): ProviderDescription {
  const { name, kind, scope, site, needs } = node;
  return withoutUndefined({
    id: ids.get(node)!,
    name,
    kind,
    scope,
    location: site?.location,
    dependencies: [...new Set(needs.flatMap((need) => need.nodes).flatMap((other) => ids.get(other) ?? []))],
  });
}

function withoutUndefined<const T extends object>(data: T): T {
  return Object.fromEntries(Object.entries(data).filter(([, value]) => value !== undefined)) as T;
}
