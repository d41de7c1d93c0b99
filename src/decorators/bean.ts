import type { Identified, Identifier } from '../contract/token';
import { CallSite } from '../errors/call-site';
import { invalidOption } from '../errors/options';
import { checkOptions, PROVIDER_KEYS } from './declarations';
import type { Arguments, Dependency } from './dependency';
import { methodDecorator, type MethodDecoratorFor } from './methods';
import type { ProviderOptions } from './provider-options';

/**
 * Provides what a configuration method returns. An async one is ready before `bootstrap` resolves.
 *
 * @example
 * @Bean(Pool, { deps: [DATABASE_URL] }) pool(url: string) { return new Pool({ connectionString: url }); }
 */
export function Bean<I extends Identifier, const Deps extends readonly Dependency[] = never>(
  identifier: I,
  options: ProviderOptions<Deps> = {},
): MethodDecoratorFor<
  (...args: [Deps] extends [never] ? never : Arguments<Deps>) => Identified<I> | PromiseLike<Identified<I>>
> {
  if (arguments.length > 2 || 'kind' in Object(options))
    throw invalidOption('Write @Bean(token), with the class or token that it provides.');
  checkOptions('@Bean', options, PROVIDER_KEYS);
  return methodDecorator('@Bean', CallSite.of(Bean), { kind: 'bean', identifier, options });
}
