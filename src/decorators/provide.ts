import type { Class, Identified, Identifier } from '../contract/token';
import { CallSite } from '../errors/call-site';
import { invalidOption } from '../errors/options';
import { checkOptions, PROVIDER_KEYS } from './declarations';
import type { Arguments, Dependency } from './dependency';
import type { ProviderOptions } from './provider-options';

/** The public members of `T`, so that a stand-in need not repeat the private ones. */
type Public<T> = T extends (...args: never) => unknown ? T : T | Pick<T, keyof T>;

type Recipe<T, Deps extends readonly Dependency[]> =
  | { readonly useValue: Public<T> }
  | { readonly useToken: Identifier<T> }
  | ({ readonly useClass: Class<Public<T>> } & ProviderOptions<Deps>)
  | ({ readonly useFactory: (...args: Arguments<Deps>) => Public<T> | PromiseLike<Public<T>> } & ProviderOptions<Deps>);

/** An entry of `providers`, made by `provide`. */
export class Provider {
  /** @internal */
  constructor(
    /** @internal */
    readonly definition: ProviderDefinition,
  ) {}

  declare protected readonly brand: never;
}

export interface ProviderDefinition extends ProviderOptions {
  readonly identifier: Identifier;
  readonly site: CallSite;
  readonly useValue?: unknown;
  readonly useToken?: Identifier;
  readonly useClass?: Class<object>;
  readonly useFactory?: (...args: unknown[]) => unknown;
  /** Gives a value while the wiring is checked, so that what is wrong with it is listed with the rest. */
  readonly read?: (complain: (message: string) => void) => unknown;
}

const USES = ['useValue', 'useToken', 'useClass', 'useFactory'];

/**
 * Provides a dependency without a decorator. A `useValue` stays its owner's: no hook of it is called.
 *
 * @example
 * await bootstrap(App, { providers: [provide(DATABASE_URL, { useValue: 'postgres://localhost/shop' })] });
 */
export function provide<I extends Identifier, const Deps extends readonly Dependency[] = []>(
  identifier: I,
  recipe: Recipe<Identified<I>, Deps>,
): Provider {
  checkOptions('provide()', recipe as ProviderOptions, [...USES, ...PROVIDER_KEYS]);
  const uses = USES.filter((key) => key in recipe);
  if (uses.length !== 1) throw invalidOption(`provide() takes exactly one of ${USES.join(', ')}.`);
  if (identifier === undefined || (uses[0] !== 'useValue' && Reflect.get(recipe, uses[0]) === undefined)) {
    throw invalidOption('provide() was given undefined for a class or token. Look for an import cycle.');
  }
  return new Provider({ ...(recipe as object), identifier, site: CallSite.of(provide) });
}
