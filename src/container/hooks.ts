/**
 * What a component may do as its application starts, runs and stops. Declaring `implements Hooks` is optional.
 *
 * @example
 * class Database implements Hooks { async onStart() { await this.pool.query('select 1'); } }
 */
export interface Hooks {
  /** Awaited before anything that depends on this component is made. */
  onStart?(): unknown;
  /** Called in the reverse order of `onStart`. */
  onStop?(): unknown;
  /** Called periodically, and never while its last call is pending. */
  onTick?(): unknown;
  /** Called after `onStop`, or when the run that it belongs to ends. So is `Symbol.asyncDispose`. */
  dispose?(): unknown;
}

export function hookOf(instance: unknown, name: keyof Hooks | symbol): (() => unknown) | undefined {
  const hook: unknown =
    typeof instance === 'object' && instance !== null && name in instance && Reflect.get(instance, name);
  return typeof hook === 'function' ? (hook as () => unknown) : undefined;
}

/** Whether an application that made it would start, tick or stop it. */
export function hasLifecycle(instance: unknown): boolean {
  return (['onStart', 'onStop', 'onTick'] as const).some((name) => hookOf(instance, name));
}

/** Its disposal methods, in the order in which they go on a stack. */
export function disposersOf(instance: unknown): (() => unknown)[] {
  const standard = hookOf(instance, Symbol.asyncDispose) ?? hookOf(instance, Symbol.dispose);
  const named = hookOf(instance, 'dispose');
  if (!standard && !named) return [];
  const hooks = standard === named ? [named] : [standard, named];
  return hooks.filter((hook) => hook !== undefined).map((hook) => () => hook.call(instance));
}
