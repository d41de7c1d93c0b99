import type { ApplicationDescription, ChainDescription, StepDescription } from '../application/describe';
import { nearestName } from '../errors/nearest-name';
import { invalidOption } from '../errors/options';

export interface Filter {
  /** Each is `Service` or `Service.method`. */
  readonly services: readonly string[];
  readonly contexts: readonly string[];
}

/** The chains that a filter names, with the providers that they use. An empty filter keeps everything. */
export function filterDescription(whole: ApplicationDescription, filter: Filter): ApplicationDescription {
  if (filter.services.length + filter.contexts.length === 0) return whole;
  const methods = whole.chains.filter(({ method }) => method !== undefined);
  const routes = whole.chains.filter(({ method }) => method === undefined);
  const chosen = new Set([
    ...filter.services.flatMap((name) => matching(methods, name, 'service')),
    ...filter.contexts.flatMap((name) => matching(routes, name, 'context')),
  ]);
  const chains = whole.chains.filter((chain) => chosen.has(chain));

  const names = new Set(chains.flatMap(({ subject, steps, tail }) => [subject, ...namesIn([...steps, ...tail])]));
  const used = new Set(whole.providers.filter(({ name }) => names.has(name)).map(({ id }) => id));
  for (const id of used) for (const dependency of whole.providers[id].dependencies) used.add(dependency);
  const kept = whole.providers.filter(({ id }) => used.has(id));
  const ids = new Map(kept.map(({ id }, index) => [id, index]));
  const providers = kept.map((provider, id) => ({
    ...provider,
    id,
    dependencies: provider.dependencies.map((dependency) => ids.get(dependency)!),
  }));
  return { chains, providers };
}

function matching(chains: readonly ChainDescription[], wanted: string, noun: string): ChainDescription[] {
  const found = chains.filter(({ name, subject }) => name === wanted || subject === wanted);
  if (found.length > 0) return found;
  const subjects = [...new Set(chains.map(({ subject }) => subject))];
  const nearest = nearestName(wanted, [...subjects, ...chains.map(({ name }) => name)]);
  const known = subjects.length > 0 ? `These have one: ${subjects.join(', ')}.` : `No ${noun} has one.`;
  throw invalidOption(`The ${noun} ${wanted} has no chain. ${nearest ? `Did you mean ${nearest}?` : known}`);
}

function namesIn(steps: readonly StepDescription[]): string[] {
  return steps.flatMap(({ name, branches }) => [name, ...branches.flatMap((branch) => namesIn(branch.steps))]);
}
