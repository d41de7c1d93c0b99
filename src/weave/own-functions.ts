// Chains are planned from classes, which know nothing of the functions that an object has as properties of its own.
import type { Class } from '../contract/token';
import { allUsesOf } from '../decorators/uses';
import { signatureOfFunction } from './signature';
import { findMethod, type Subject } from './subject';
import { define, runsChain } from './woven-members';

/** Only their kind is read. The body that runs is always the object's own. */
const STUBS = {
  plain() {},
  async async() {},
  *generator() {},
  async *asyncGenerator() {},
};

/** By the names and kinds of their methods. */
const literalClasses = new Map<string, Class<object>>();

/** A class for an object literal, with those of its methods that its tokens lack, as abstract classes do. */
export function classOfLiteral(literal: object, tokens: Subject): Class<object> | undefined {
  const methods = ownFunctionsOf(literal)
    .filter(([name]) => name !== 'constructor' && !findMethod(tokens, name))
    .map(([name, body]) => [name, kindOf(body)] as const);
  if (methods.length === 0) return undefined;
  const shape = JSON.stringify(methods);
  if (!literalClasses.has(shape)) {
    class Literal {}
    for (const [name, kind] of methods) define(Literal.prototype, name, STUBS[kind]);
    literalClasses.set(shape, Literal);
  }
  return literalClasses.get(shape);
}

/** Says which arrow-function fields a guard on the class passes over, if there are any. */
export function unguardedFields(instance: object, { type, tokens, classes }: Subject): string | undefined {
  const uses = [type, ...tokens].flatMap(allUsesOf);
  const guard = uses.find(({ use, onClass }) => onClass && use.definition.layer === 'guard')?.use.definition;
  if (!guard) return undefined;
  // One that was passed in is a dependency, and no part of the class.
  const isWrittenInClass = (body: Function): boolean => classes.some((owner) => textOf(owner).includes(textOf(body)));
  const fields = ownFunctionsOf(instance)
    .filter(([name, body]) => !name.startsWith('_') && !runsChain(body) && isWrittenInClass(body))
    .map(([name]) => `${type.name}.${name}`);
  if (fields.length === 0) return undefined;
  const fix = 'Make each a method, or begin its name with _ if it needs no guard.';
  return `@${guard.name} on the class does not cover a field that holds a function: ${fields.join(', ')}. ${fix}`;
}

/** Looks at descriptors, so that no getter runs. */
function ownFunctionsOf(object: object): [name: string, body: Function][] {
  return Object.entries(Object.getOwnPropertyDescriptors(object)).flatMap(([name, { value }]) =>
    typeof value === 'function' ? [[name, value]] : [],
  );
}

function kindOf(body: Function): keyof typeof STUBS {
  const { async, generator } = signatureOfFunction(body);
  if (generator) return generator === 'async' ? 'asyncGenerator' : 'generator';
  return async ? 'async' : 'plain';
}

function textOf(value: Function): string {
  return Function.prototype.toString.call(value);
}
