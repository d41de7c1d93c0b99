import { formatLocation } from '../errors/call-site';
import { messageOf, PipeweaveError } from '../errors/pipeweave-error';
import { pathFinder } from './check';
import type { ProviderNode } from './node';

/** For a constructor or factory that threw. `made` is only a name where it is not among `nodes`. */
export function constructionError(
  made: ProviderNode | string,
  nodes: Iterable<ProviderNode>,
  cause: unknown,
): PipeweaveError {
  const name = typeof made === 'string' ? made : made.name;
  const lines = [`Making ${name} threw: ${messageOf(cause)}`];
  if (typeof made !== 'string') {
    const path = pathFinder(nodes)(made);
    const location = made.site?.location;
    if (path.length > 1) lines.push(`Path: ${path.join(' -> ')}`);
    if (location) lines.push(`${name} at ${formatLocation(location)}`);
  }
  return new PipeweaveError('PW_CONSTRUCTION', lines.join('\n   '), { cause });
}

export function tooEarly({ name, scope }: ProviderNode): PipeweaveError {
  const message =
    scope === 'singleton'
      ? `${name} was needed before it was ready, by a chain that ran during start-up. Make what ran the chain depend on it, or run the chain later.`
      : `The factory of ${name} returned a promise, which only a singleton's may. Make it a singleton, or synchronous.`;
  return new PipeweaveError('PW_CONSTRUCTION', message);
}
