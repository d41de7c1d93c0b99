import { nameOf, type Class, type Identifier } from '../contract/token';
import { declarationOf, siteOf } from '../decorators/declarations';
import type { MethodDeclaration } from '../decorators/methods';
import type { ProviderDefinition } from '../decorators/provide';
import type { ProviderOptions } from '../decorators/provider-options';
import { isAsyncFunction } from '../engine/run/maybe-async';
import type { CallSite } from '../errors/call-site';
import { involve, type ProviderNode, type Report } from './node';
import { constructorNeeds, listedNeeds, methodNeeds, type Unknown } from './parameters';

export function classNode(type: Class<object>, report: Report, options: ProviderOptions = {}): ProviderNode {
  const name = nameOf(type);
  const site = siteOf(type);
  const needs = constructorNeeds(type, options.deps, unknownIn(name, site, report));
  const scope = options.scope ?? declarationOf(type)?.options.scope ?? 'singleton';
  return { identifier: type, name, site, scope, needs, kind: 'class', type };
}

export function beanNode(
  owner: Class<object>,
  bean: MethodDeclaration & { kind: 'bean' },
  report: Report,
): ProviderNode {
  const { identifier, method, site, options } = bean;
  const title = `${nameOf(owner)}.${method}()`;
  const needs = methodNeeds(owner, method, options.deps, unknownIn(title, site, report));
  const node: ProviderNode = {
    identifier,
    name: nameOf(identifier),
    site,
    scope: options.scope ?? 'singleton',
    needs: [...needs, { identifier: owner, nodes: [] }],
    kind: 'factory',
    make: (args) => Reflect.apply(Reflect.get(args.at(-1) as object, method), args.at(-1), args.slice(0, -1)),
  };
  if (identifier === undefined) {
    const message = `The token of @Bean on ${title} is undefined, as an import cycle causes. Move it to a file of its own.`;
    report({ kind: 'import-cycle', message, involved: involve({ name: title, site }) });
  }
  return checkTiming(node, owner.prototype[method], report);
}

export function definedNode(definition: ProviderDefinition, report: Report): ProviderNode {
  const { identifier, site, useClass, useFactory, useToken, useValue, deps = [], scope = 'singleton' } = definition;
  const name = nameOf(identifier);
  if (useClass) return { ...classNode(useClass, report, definition), identifier, name, site };
  if (useToken) return aliasNode(identifier, useToken, site);
  if (definition.read) {
    const value = definition.read((message) => {
      report({ kind: 'invalid-setting', message, involved: involve({ name, site }) });
    });
    return valueNode(identifier, () => value, site);
  }
  if (!useFactory) return valueNode(identifier, () => useValue, site);
  const needs = listedNeeds(deps, useFactory.length, unknownIn(`The factory of ${name}`, site, report));
  const make = (args: unknown[]): unknown => useFactory(...args);
  return checkTiming({ identifier, name, site, scope, needs, kind: 'factory', make }, useFactory, report);
}

export function valueNode(identifier: Identifier, make: () => unknown, site?: CallSite): ProviderNode {
  return { identifier, name: nameOf(identifier), site, scope: 'singleton', needs: [], kind: 'value', make };
}

export function aliasNode(identifier: Identifier, target: Identifier, site?: CallSite): ProviderNode {
  const needs = [{ identifier: target, nodes: [] }];
  return {
    identifier,
    name: nameOf(identifier),
    site,
    scope: 'transient',
    needs,
    kind: 'alias',
    make: ([value]) => value,
  };
}

function checkTiming(node: ProviderNode, factory: unknown, report: Report): ProviderNode {
  if (node.scope !== 'singleton' && isAsyncFunction(factory)) {
    const message = `The factory of ${node.name} is async, so it can run only at start-up. Make it a singleton, or synchronous.`;
    report({ kind: 'invalid-declaration', message, involved: involve(node) });
  }
  return node;
}

function unknownIn(name: string, site: CallSite | undefined, report: Report): Unknown {
  return (why, kind) =>
    report({
      kind: kind ?? 'unknown-parameter',
      message: `${name} ${why}`,
      involved: involve({ name, site }),
      path: [name],
    });
}
