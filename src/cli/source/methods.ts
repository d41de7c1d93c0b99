import type TypeScript from 'typescript';
import type { BoundChain } from '../../application/chains';
import type { Finding } from '../../container/node';
import { bodyOf, flatten, isAsyncPlan, type StepNode } from '../../engine/plan/plan';
import { partsOf, type Program } from './program';
import { alwaysGives } from './results';

/** Finds where a woven method gives its caller something other than its return type says. */
export function checkMethod(program: Program, chain: BoundChain): Finding[] {
  if (chain.method === undefined || chain.generator) return [];
  return program.membersOf(chain.subject, chain.method).flatMap((member) => {
    const declaration = member.declarations?.[0];
    const signatures = program.checker.getTypeOfSymbol(member).getCallSignatures();
    if (!declaration || signatures.length === 0) return [];
    const types = signatures.map((signature) => signature.getReturnType());
    const slip = chain.bodyless ? missingResult(program, chain, types) : wrongTiming(program, chain, types);
    const location = program.locate(program.ts.getNameOfDeclaration(declaration) ?? declaration);
    return slip ? [{ ...slip, involved: [{ name: chain.name, location }] }] : [];
  });
}

type Slip = Omit<Finding, 'involved'> | undefined;

function missingResult(program: Program, chain: BoundChain, types: readonly TypeScript.Type[]): Slip {
  const { ts, checker } = program;
  const admitsTrue = ts.TypeFlags.Any | ts.TypeFlags.Unknown | ts.TypeFlags.Void | ts.TypeFlags.BooleanLike;
  const parts = types.flatMap((type) => program.awaitedParts(type));
  if (parts.some(({ flags }) => flags & admitsTrue)) return undefined;
  if (flatten(chain.nodes).some((step) => step.placement && !step.body && alwaysGives(program, step))) return undefined;
  const fault = `${chain.name} has no body and is typed ${checker.typeToString(types[0])}, but it returns true when no handler gives a result.`;
  const fix = 'Have one handler set call.result, or return finish() or reject(), on every path.';
  return { kind: 'no-handler', message: `${fault} ${fix}`, warning: true };
}

function wrongTiming({ ts, checker }: Program, chain: BoundChain, types: readonly TypeScript.Type[]): Slip {
  const parts = types.flatMap(partsOf);
  const isPromise = ({ symbol }: TypeScript.Type): boolean => ['Promise', 'PromiseLike'].includes(symbol?.name);
  const kind = 'invalid-declaration';
  if (!isAsyncPlan(chain)) {
    if (!parts.every(isPromise) || !chain.nodes.some(mayEndEarly)) return undefined;
    const fault = `${chain.name} returns a promise but is not declared async, so a handler that ends a call early gives a bare value, or throws at once.`;
    return { kind, message: `${fault} Declare it async, or give a binding async: true.`, warning: true };
  }

  const step = chain.nodes.find((node) => node.async && !node.body);
  if (!step || bodyOf(chain).async) return undefined;
  const start = `${step.name} is async, but ${chain.name} is typed ${checker.typeToString(types[0])}.`;
  const fix = 'Declare the method async, or make the step synchronous.';
  // Start-up has refused it already where it knows the type.
  if (!chain.predicate && parts.every(({ flags }) => flags & ts.TypeFlags.BooleanLike)) {
    return { kind, message: `${start} Its callers would get a promise, which always counts as true. ${fix}` };
  }
  if (parts.every((part) => !isPromise(part) && part.getProperty('then'))) {
    return { kind, message: `${start} It would be run, and its callers get a plain promise. ${fix}`, warning: true };
  }
  return undefined;
}

/** A handler that has only `after` cannot. */
function mayEndEarly({ body, type, instance }: StepNode): boolean {
  const shape = type?.prototype ?? instance;
  return !body && (!shape || Boolean(shape.handle ?? shape.around));
}
