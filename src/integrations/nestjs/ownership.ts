// A class is made by Nest or by pipeweave, and each heeds only its own decorators and hooks.
import { involve, type ProviderNode, type Report } from '../../container/node';
import { nameOf, type Class } from '../../contract/token';
import { declarationOf } from '../../decorators/declarations';
import { injectedPropertiesOf } from './injection';
import { nest } from './nest';

export const NEST_HOOKS = [
  ...['onModuleInit', 'onApplicationBootstrap'],
  ...['onModuleDestroy', 'beforeApplicationShutdown', 'onApplicationShutdown'],
];
const OUR_HOOKS = ['onStart', 'onStop', 'onTick'];

/** Reports what a class says to the container that does not make it. */
export function checkOwnership(node: ProviderNode, report: Report): void {
  const { type, hosted, scope } = node;
  if (!type) return;
  const name = nameOf(type);
  const [maker, move] = hosted
    ? ['Nest', "take it out of its module's providers and have the scan find it"]
    : ['pipeweave', "list it in a module's providers"];
  for (const [what, instead] of hosted ? unheededByNest(type, scope) : unheededByUs(type, scope)) {
    const message = `${name} is made by ${maker}, which ignores its ${what}. ${instead}, or ${move}.`;
    report({ kind: 'invalid-declaration', message, involved: involve(node) });
  }
}

type Unheeded = [what: string, instead: string];

function unheededByNest(type: Class, scope: ProviderNode['scope']): Unheeded[] {
  const declaration = declarationOf(type);
  if (!declaration) return [];
  const found = hooksAmong(OUR_HOOKS, type, "Use Nest's hooks");
  const declared = declaration.options.scope ?? scope;
  if (declared !== scope) found.push([`scope: '${declared}'`, 'Remove that']);
  return found;
}

function unheededByUs(type: Class, scope: ProviderNode['scope']): Unheeded[] {
  const found = hooksAmong(NEST_HOOKS, type, 'Use onStart and onStop');
  for (const { key } of injectedPropertiesOf(type)) {
    found.push([`@Inject() on the property ${String(key)}`, 'Make that a parameter of the constructor']);
  }
  const declared: number = Reflect.getMetadata('scope:options', type)?.scope ?? nest.Scope.DEFAULT;
  if (declared !== nest.Scope.DEFAULT && scope === 'singleton') {
    found.push([`Scope.${nest.Scope[declared]}`, "Give it a scope in pipeweave's decorator"]);
  }
  return found;
}

function hooksAmong(hooks: readonly string[], type: Class, instead: string): Unheeded[] {
  return hooks.filter((hook) => hook in type.prototype).map((hook) => [`${hook}()`, instead]);
}
