import type { EngineOptions } from '../chain/standalone';
import type { DependencyContainer } from '../container/tsyringe/insides';
import type { Class } from '../contract/token';
import type { Provider } from '../decorators/provide';
import { checkKeys, checkMs, invalidOption } from '../errors/options';
import type { PoolOptions } from '../executor/pool';
import type { LifecycleEvent } from '../lifecycle/lifecycle';
import type { Modules } from '../scan/scan';

export interface ApplicationOptions extends EngineOptions {
  /** Folders, files or globs, relative to the file that gives them. */
  readonly scan?: readonly string[];
  /** What to leave out of the scan, in the same form. */
  readonly exclude?: readonly string[];
  /** Loads scanned files where Node alone cannot: `(file) => import(file)`. */
  readonly importFile?: (file: string) => Promise<unknown>;
  /** Classes to register, for where files cannot be scanned. They need no decorator. */
  readonly components?: readonly Class<object>[];
  /** Module objects, or the record from Vite's `import.meta.glob`, whose decorated exports are registered. */
  readonly modules?: Modules;
  /** Other root classes, whose scans, components, providers, observers and imports are taken in, each once. */
  readonly imports?: readonly (Class<object> | (() => Class<object>))[];
  /** Made with `provide`. */
  readonly providers?: readonly Provider[];
  /** The profiles that are switched on. */
  readonly profiles?: readonly string[];
  /** Asked for what this application does not provide. Default: tsyringe's global container. */
  readonly parent?: DependencyContainer;
  /** The pool behind `executor.submit`. */
  readonly pool?: PoolOptions;
  /** How often `onTick` is called. Default 10,000. */
  readonly tickIntervalMs?: number;
  /** How long `close` waits for runs in flight. Default 10,000. */
  readonly drainTimeoutMs?: number;
  /** Closes the application before a signal ends the process. `true` means SIGINT and SIGTERM. */
  readonly closeOnSignals?: boolean | readonly `SIG${string}`[];
  /** Subscribed before start-up, so it is told of every state. */
  readonly onEvent?: (event: LifecycleEvent) => unknown;
}

const LISTS = ['scan', 'exclude', 'components', 'imports', 'providers', 'profiles', 'observers'] as const;
const LEVELS = ['debug', 'info', 'warn', 'error'] as const;
const TYPES = { ambient: 'boolean', importFile: 'function', onEvent: 'function' } as const;
const KEYS = [
  ...LISTS,
  ...['importFile', 'modules', 'parent', 'pool', 'logger', 'ambient'],
  ...['tickIntervalMs', 'drainTimeoutMs', 'closeOnSignals', 'onEvent'],
];

export function checkApplicationOptions(owner: string, options: ApplicationOptions): void {
  checkKeys(owner, options, KEYS);
  for (const key of LISTS) {
    if (options[key] !== undefined && !Array.isArray(options[key])) {
      throw invalidOption(`The ${key} of ${owner} must be an array. Wrap it in [ ].`);
    }
  }
  for (const [key, type] of Object.entries(TYPES)) {
    const value: unknown = Reflect.get(options, key);
    if (value !== undefined && typeof value !== type) throw invalidOption(`The ${key} of ${owner} must be a ${type}.`);
  }
  checkSignals(options.closeOnSignals ?? false);
  if (options.tickIntervalMs !== undefined) checkMs('tickIntervalMs', options.tickIntervalMs, 1);
  if (options.drainTimeoutMs !== undefined) checkMs('drainTimeoutMs', options.drainTimeoutMs);
  if (options.logger !== undefined && LEVELS.some((level) => typeof options.logger?.[level] !== 'function')) {
    throw invalidOption('The logger needs debug, info, warn and error methods, as console and pino have.');
  }
  if (options.parent !== undefined && typeof options.parent?.createChildContainer !== 'function') {
    throw invalidOption("The parent must be a tsyringe container, such as another application's app.container.");
  }
}

function checkSignals(signals: boolean | readonly string[]): void {
  const catchable = (name: string): boolean =>
    Object.hasOwn((require('node:os') as typeof import('node:os')).constants.signals, name) &&
    name !== 'SIGKILL' &&
    name !== 'SIGSTOP';
  if (typeof signals === 'boolean' || (Array.isArray(signals) && signals.every(catchable))) return;
  throw invalidOption(
    `closeOnSignals must be true, or an array of signals that can be caught, not ${String(signals)}.`,
  );
}

/** `components`, `imports`, `providers` and `observers` add up. For the rest, `overrides` wins. */
export function mergeOptions(base: ApplicationOptions, overrides: ApplicationOptions): ApplicationOptions {
  const given = Object.entries(overrides).filter(([, value]) => value !== undefined);
  return {
    ...base,
    ...Object.fromEntries(given),
    components: [...(base.components ?? []), ...(overrides.components ?? [])],
    imports: [...(base.imports ?? []), ...(overrides.imports ?? [])],
    providers: [...(base.providers ?? []), ...(overrides.providers ?? [])],
    observers: [...(base.observers ?? []), ...(overrides.observers ?? [])],
  };
}
