import type { Decorations } from '../application/decorator-steps';
import { discover, type Request } from '../application/discover';
import { Plan } from '../application/plan';
import { Runtime } from '../application/runtime';
import type { ProviderNode } from '../container/node';
import { nameOf, type Class, type Identifier } from '../contract/token';
import { allMethodsOf } from '../decorators/methods';
import { Provider } from '../decorators/provide';
import { allUsesOf } from '../decorators/uses';
import { flatten } from '../engine/plan/plan';
import { invalidOption } from '../errors/options';
import { sortChanges, type Changes } from './decorators';

export function readChanges(replace: readonly Provider[] = [], omit: readonly unknown[] = []): Changes {
  if (!Array.isArray(replace) || !replace.every((provider) => provider instanceof Provider)) {
    throw invalidOption('replace takes an array of providers. Make each with provide().');
  }
  if (!Array.isArray(omit)) throw invalidOption('omit takes an array. Wrap it in [ ].');
  if (omit.includes(undefined)) throw invalidOption('An entry of omit is undefined. Look for an import cycle.');
  const replaced = replace.map(({ definition }) => definition.identifier);
  const both = replaced.find((identifier) => omit.includes(identifier));
  if (both) throw invalidOption(`${nameOf(both)} is in both replace and omit. Keep one.`);
  return sortChanges(replace, omit);
}

/** Refuses a `replace` or `omit` that would do nothing, which would leave the test running against the real thing. */
export async function checkChanges(request: Request, changes: Changes, decorations: Decorations): Promise<void> {
  const { replace, omit, standIns } = changes;
  const replaced = replace.map(({ definition }) => definition.identifier);
  if (replaced.length + omit.length + standIns.size === 0) return;

  let incomplete = false;
  const discovery = await discover(request, ({ warning }) => (incomplete ||= !warning));
  // Starting reports what could not be loaded, which is the better explanation.
  if (incomplete) return;
  const found = new Set<unknown>(discovery.classes);
  const toReplace = replaced.filter((type) => !found.has(type));
  const toOmit = omit.filter((type) => !found.has(type));
  if (toReplace.length + toOmit.length + standIns.size === 0) return;

  // The application as it would be unchanged, but for classes that reading their route tables would construct.
  const plan = new Plan(
    discovery,
    {
      parent: Runtime.owning(discovery.options.parent)?.plan,
      replace: replace.filter(({ definition }) => holdsTable(definition.identifier)),
      omit: omit.filter(holdsTable),
      standIns,
      decorations,
    },
    [],
  );
  const faults = [
    ...toReplace.flatMap((identifier) => whyNotReplaced(identifier, plan) ?? []),
    ...toOmit.flatMap((entry) => whyNotOmitted(entry as Identifier, omit, plan) ?? []),
    ...[...standIns.keys()].flatMap((decorator) => whyNotUsed(decorator, plan) ?? []),
  ];
  if (faults.length > 0) throw invalidOption(faults.join('\n'));
}

function whyNotUsed(decorator: object, { classes, graph }: Plan): string | undefined {
  const known = [...classes, ...[...graph.nodes].flatMap(({ type, identifier }) => [type, identifier])];
  const uses = known.flatMap((type) => (typeof type === 'function' ? allUsesOf(type) : []));
  if (uses.some(({ use }) => use.decorator === decorator)) return undefined;
  return `@${nameOf(decorator)} is replaced or left out, but no class of this application has it. Name a decorator that it uses.`;
}

function whyNotReplaced(identifier: Identifier, plan: Plan): string | undefined {
  if (isDormant(identifier, plan) || providersOf(identifier, plan)?.length !== 0) return undefined;
  return `replace names ${nameOf(identifier)}, which nothing in this application provides. Name the class or token that is provided, or add a new one with providers.`;
}

function whyNotOmitted(identifier: Identifier, omit: readonly unknown[], plan: Plan): string | undefined {
  const isStep = plan.chains.some(({ nodes, tail }) =>
    flatten([...nodes, ...tail]).some(({ step }) => step === identifier),
  );
  if (isStep || isDormant(identifier, plan)) return undefined;
  const nodes = providersOf(identifier, plan);
  const opening = `omit names ${nameOf(identifier)}, which`;
  if (nodes?.length === 0) {
    return `${opening} is no handler, component or token of this application. Give the very class, token or step that it uses.`;
  }
  // Of what tsyringe provides, only a class can be hidden.
  if (nodes?.some((node) => !plan.graph.nodes.has(node) || (node.foreign && typeof identifier !== 'function'))) {
    return `${opening} a parent provides. Omit it there, or replace it.`;
  }
  const owner = nodes?.find((node) => !omit.includes(node.identifier));
  return owner && `${opening} is another name for ${owner.name}. Omit ${owner.name}, or replace it.`;
}

/** Whether it is declared, though switched off or not yet asked for. */
function isDormant(identifier: Identifier, { graph }: Plan): boolean {
  return graph.switchedOff.has(identifier) || graph.onDemand.has(identifier as Class<object>);
}

/** Gives nothing for a provider that exists but whose own dependencies are at fault. */
function providersOf(identifier: Identifier, { graph }: Plan): readonly ProviderNode[] | undefined {
  try {
    return graph.find(identifier);
  } catch {
    return undefined;
  }
}

function holdsTable(type: unknown): boolean {
  return typeof type === 'function' && allMethodsOf(type as Class).some(({ kind }) => kind === 'table');
}
