import { types } from 'node:util';
import { createDecorator, PipeweaveError, type AnyCall, type Run } from '../../index';
import { checkOptions, invalid, refuseGenerator } from '../options';
import { watchCommits } from '../transactions/commit-watch';
import { currentScopes, isUnderWay } from '../transactions/scope';
import { declaredNames } from './cached';
import { cachesOf } from './caches';
import { keyOf } from './key';
import type { KeyFunction } from './method-cache';
import { checkName, depsOf, partsOf, SHARED_OPTIONS, type KeyedDecorator, type StoreOption } from './options';

interface EvictsOptions<Args extends unknown[]> {
  /** Gives the cached method's argument, an array of its arguments, or what its own `key` gives. Without it, all go. */
  readonly key?: (...args: Args) => unknown;
  /** The cache's store, for an application that does not have the `@Cached` method itself. */
  readonly store?: StoreOption;
}

/**
 * Evicts from the caches of this name once the method has succeeded, and its transaction has committed.
 *
 * @example
 * @Evicts('users', { key: (user: User) => user.id })
 * async save(user: User) { ... }
 */
export const Evicts = createDecorator(
  'Evicts',
  {
    options(name: string, options: EvictsOptions<never> = {}) {
      checkName('@Evicts', name);
      checkOptions('@Evicts', options, SHARED_OPTIONS);
      return { name, key: options.key as KeyFunction | undefined, store: options.store };
    },
    deps: depsOf,
  },
  (options, ...rest) => {
    const { store, method } = partsOf(options, rest);
    const { name, key } = options;
    refuseGenerator(method);
    const cache = cachesOf(method).named(name);
    if (options.store !== undefined) cache.in(store!, method.logger);
    else checkDeclared(name);
    const owner = `@Evicts on ${method.service.name}.${method.name}`;
    return {
      around({ service, args }: AnyCall, next: () => unknown, run: Run): unknown {
        // First, so that a bad key fails the call before it has written anything.
        const groups = key && groupsOf(owner, key.apply(service, args));
        const evict = (): Promise<unknown> | undefined => cache.evict(groups);
        const result = watchCommits(evict, next);
        if (!types.isPromise(result)) {
          void onceCommitted(evict);
          refuseLazy(owner, result);
          return result;
        }
        return result.then(
          async (value) => {
            await onceCommitted(evict);
            return value;
          },
          async (error: unknown) => {
            // After a timeout the chain fails even where the method went on to succeed.
            if (run.aborted) await onceCommitted(evict);
            throw error;
          },
        );
      },
    };
  },
) as <Args extends unknown[] = unknown[]>(name: string, options?: EvictsOptions<Args>) => KeyedDecorator<Args>;

function checkDeclared(name: string): void {
  if (declaredNames.has(name)) return;
  const known = declaredNames.size > 0 ? `The names are: ${[...declaredNames].join(', ')}. ` : '';
  throw invalid(`No @Cached has the name "${name}". ${known}For a cache that another program fills, give its store.`);
}

/** A query builder writes only when its caller awaits it, which is after the eviction. */
function refuseLazy(owner: string, result: unknown): void {
  if (typeof (result as PromiseLike<unknown> | undefined)?.then !== 'function') return;
  const message = `${owner} cannot tell when the query that the method returned has run. Make the method async.`;
  throw new PipeweaveError('PW_NOT_CACHEABLE', message);
}

/** An array may be one argument or several, and to evict too much is harmless. */
function groupsOf(owner: string, key: unknown): string[] {
  const { group } = keyOf(owner, [key]);
  return Array.isArray(key) ? [group, keyOf(owner, key).group] : [group];
}

/** Evicts after each transaction under way commits, or else at once. */
function onceCommitted(action: () => Promise<unknown> | undefined): Promise<unknown> | undefined {
  const scopes = currentScopes().filter(isUnderWay);
  for (const { transaction } of scopes) transaction.evictAtEnd(action);
  return scopes.length === 0 ? action() : undefined;
}
