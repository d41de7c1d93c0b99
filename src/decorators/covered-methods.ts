import type { Class } from '../contract/token';
import { declarationOf } from './declarations';

const LIFECYCLE_HOOKS = ['constructor', 'onStart', 'onStop', 'onTick', 'dispose'];
const HANDLER_HOOKS = ['handle', 'around', 'after', 'compensate'];

/** The hooks of a framework that hosts an application. */
export const hostHooks = new Set<string>();

/**
 * The methods that `'*'` and a decorator on a class cover, given a class and what it extends or stands for.
 * It looks at descriptors, so that no getter runs.
 */
export function coveredMethodsOf(classes: readonly Class[]): string[] {
  const isMethod = new Map<string, boolean>();
  for (const type of classes) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(type.prototype))) {
      // A decorator that binds a method leaves a getter, and only a method has a return type recorded.
      const wasMethod = Reflect.hasOwnMetadata('design:returntype', type.prototype, name);
      if (!isMethod.has(name)) isMethod.set(name, typeof value === 'function' || wasMethod);
    }
    for (const name of Object.keys(declarationOf(type)?.implement ?? {})) isMethod.set(name, true);
  }
  const hooks = [...LIFECYCLE_HOOKS, ...hostHooks, ...(isHandler(classes) ? HANDLER_HOOKS : [])];
  return [...isMethod.keys()].filter((name) => isMethod.get(name) && !name.startsWith('_') && !hooks.includes(name));
}

export function isHandler(classes: readonly Class[]): boolean {
  return classes.some((type) => declarationOf(type)?.bindings.length);
}
