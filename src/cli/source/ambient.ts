import type TypeScript from 'typescript';
import type { Plan } from '../../application/plan';
import type { Finding } from '../../container/node';
import type { Program } from './program';

/** Finds calls of `currentRun()` in a program that has `ambient` nowhere. With `?.` after it, such a call fails in silence. */
export function callsWithoutAmbient(program: Program, plans: readonly Plan[]): Finding[] {
  if (plans.length === 0 || plans.some(({ ambient }) => ambient)) return [];
  const { ts } = program;
  const calls: TypeScript.CallExpression[] = [];
  let hasOption = false;
  program.visit((node) => {
    // A chain built by hand, or another application, may have it.
    if (ts.isObjectLiteralElement(node) && node.name?.getText() === 'ambient') hasOption = true;
    if (ts.isCallExpression(node) && isCurrentRun(program, node.expression)) calls.push(node);
  });
  if (hasOption || calls.length === 0) return [];
  const message = 'currentRun() always gives undefined here. Give the application the option ambient: true.';
  const involved = calls.map((call) => ({ name: 'currentRun()', location: program.locate(call) }));
  return [{ kind: 'invalid-declaration', message, involved, warning: true }];
}

function isCurrentRun({ ts, checker }: Program, callee: TypeScript.Expression): boolean {
  if (!ts.isIdentifier(callee) || callee.text !== 'currentRun') return false;
  const imported = ts.findAncestor(checker.getSymbolAtLocation(callee)?.declarations?.[0], ts.isImportDeclaration);
  return imported?.moduleSpecifier.getText().slice(1, -1) === 'pipeweave';
}
