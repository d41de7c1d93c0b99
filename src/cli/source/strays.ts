// Start-up cannot report a handler that it has never been shown. The project's source can.
import type TypeScript from 'typescript';
import type { Plan } from '../../application/plan';
import type { Finding } from '../../container/node';
import { lineageOf, nameOf, type Class } from '../../contract/token';
import { declarationOf } from '../../decorators/declarations';
import { flatten } from '../../engine/plan/plan';
import type { Compiler, Program } from './program';

const HOOKS = ['handle', 'around', 'after', 'compensate'];

/** Finds classes that are written as handlers of this application's services, and that it does not have. */
export function strayHandlers(program: Program, plans: readonly Plan[]): Finding[] {
  // After any other fault, a chain may be missing for that reason.
  if (plans.length === 0 || plans.some(({ problems }) => problems.length > 0)) return [];
  const { ts } = program;
  const handlers = new Set(plans.flatMap(handlerNames));
  const services = new Set(['*', ...namesOf(plans.flatMap(providedClasses))]);

  return program.neighbours().flatMap((file) =>
    file.statements.filter(ts.isClassDeclaration).flatMap((node): Finding[] => {
      const name = node.name?.text;
      if (name === undefined || handlers.has(name) || isOptional(ts, node)) return [];
      const bound = boundService(ts, node);
      const service = bound ?? calledService(ts, node);
      if (service === undefined || !services.has(service)) return [];
      const message = bound
        ? `${name} has @Pipeline but was not found, so it never runs. Cover its file with scan, or list it in components or in the providers of a Nest module.`
        : `${name} is written as a handler of ${service} but is in no chain, so it never runs. Mark it @Pipeline({ service: ${service}, method }).`;
      const involved = [{ name, location: program.locate(node.name!) }];
      return [{ kind: 'invalid-handler', message, involved, warning: true }];
    }),
  );
}

function handlerNames({ chains, classes, graph }: Plan): string[] {
  const steps = flatten(chains.flatMap(({ nodes, tail }) => [...nodes, ...tail]));
  const inChains = steps.flatMap(({ type, instance }) => type ?? (instance?.constructor as Class | undefined) ?? []);
  const declared = classes.filter((type) => declarationOf(type)?.bindings.length);
  return [...namesOf([...inChains, ...declared]), ...Array.from(graph.switchedOff.keys(), nameOf)];
}

function providedClasses({ graph }: Plan): Class[] {
  const tokens = [...graph.nodes].flatMap((node) => [node.type, ...graph.tokensOf(node)]);
  return tokens.filter((token): token is Class => typeof token === 'function');
}

function namesOf(types: readonly Class[]): string[] {
  return types.flatMap((type) => lineageOf(type)).map(nameOf);
}

/** A base class, or one that says that only some applications have it. */
function isOptional(ts: Compiler, node: TypeScript.ClassDeclaration): boolean {
  if (ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Abstract) return true;
  return optionsOf(ts, node).some(({ key }) => key === 'profile' || key === 'condition');
}

/** The `service` of the class's `@Pipeline`. */
function boundService(ts: Compiler, node: TypeScript.ClassDeclaration): string | undefined {
  const option = optionsOf(ts, node).find(({ decorator, key }) => decorator === 'Pipeline' && key === 'service');
  return option && (ts.isStringLiteral(option.value) ? option.value.text : option.value.getText());
}

/** The `Orders` of a hook that takes a `Call<Orders, 'place'>`, or the file's own alias of that. */
function calledService(ts: Compiler, node: TypeScript.ClassDeclaration): string | undefined {
  const hook = node.members.filter(ts.isMethodDeclaration).find(({ name }) => HOOKS.includes(name.getText()));
  const written = hook?.parameters[0]?.type;
  const aliases = node.getSourceFile().statements.filter(ts.isTypeAliasDeclaration);
  const type = aliases.find(({ name }) => name.text === written?.getText())?.type ?? written;
  if (!type || !ts.isTypeReferenceNode(type) || type.typeName.getText() !== 'Call') return undefined;
  return type.typeArguments?.[0]?.getText();
}

interface Option {
  readonly decorator: string;
  readonly key: string;
  readonly value: TypeScript.Expression;
}

/** What is written in the options of the class's decorators. */
function optionsOf(ts: Compiler, node: TypeScript.ClassDeclaration): Option[] {
  const calls = (ts.getDecorators(node) ?? []).map(({ expression }) => expression).filter(ts.isCallExpression);
  return calls.flatMap((call) =>
    call.arguments
      .filter(ts.isObjectLiteralExpression)
      .flatMap(({ properties }) => properties.filter(ts.isPropertyAssignment))
      .map(({ name, initializer }) => ({
        decorator: call.expression.getText(),
        key: name.getText(),
        value: initializer,
      })),
  );
}
