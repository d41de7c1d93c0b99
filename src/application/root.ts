import type { Class } from '../contract/token';
import { declarationOf, declare, type Declaration } from '../decorators/declarations';
import { CallSite, runningPlace } from '../errors/call-site';
import { invalidOption } from '../errors/options';
import { checkApplicationOptions, type ApplicationOptions } from './options';

export interface Root {
  readonly options: ApplicationOptions;
  /** The running file that holds the class. */
  readonly file: string | undefined;
}

const roots = new WeakMap<Declaration, Root>();

/**
 * Marks a class for `bootstrap` or `imports`. With no `scan`, `components` or `modules`, its file's folder is scanned.
 *
 * @example
 * @EnablePipelines({ scan: ['./handlers'] })
 * class App {}
 */
export function EnablePipelines(
  options: ApplicationOptions = {},
): (type: Class<object>, context?: { readonly kind: 'class' }) => void {
  if (typeof options === 'function') throw invalidOption('Write @EnablePipelines() with its parentheses.');
  checkApplicationOptions('@EnablePipelines', options);
  const site = CallSite.of(EnablePipelines);
  return function decorate(type) {
    // Deferred, so that scanning one application's folder does not pull another's root in.
    const declaration = declare(type, site);
    declaration.deferred = true;
    roots.set(declaration, { options, file: runningPlace(decorate)?.file ?? site.file });
  };
}

export function rootOf(value: unknown): Root | undefined {
  const declaration = declarationOf(value as Class);
  return declaration && roots.get(declaration);
}
