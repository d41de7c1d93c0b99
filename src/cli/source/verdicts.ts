import type TypeScript from 'typescript';
import type { Finding } from '../../container/node';
import type { Program } from './program';

/** Finds verdicts that are made and then dropped. Making one does nothing, so the chain goes on. */
export function droppedVerdicts(program: Program): Finding[] {
  const { ts, checker } = program;
  const findings: Finding[] = [];
  const check = (expression: TypeScript.Expression, fix: string, certain: boolean): void => {
    for (const call of callsIn(program, expression)) {
      if (!program.awaitedParts(checker.getTypeAtLocation(call)).some(isEnding)) continue;
      const declaration = checker.getResolvedSignature(call)?.declaration;
      const name = `${(declaration && ts.getNameOfDeclaration(declaration)?.getText()) ?? 'a function'}()`;
      findings.push({
        kind: 'invalid-handler',
        message: `The verdict from ${name} is dropped, so the chain goes on as if there were none. ${fix}`,
        involved: [{ name, location: program.locate(call) }],
        // Another function may be called for its effects, but reject(), finish() and breakOut() have none.
        warning: !certain || !isVerdictModule(declaration),
      });
    }
  };

  program.visit((node) => {
    if (ts.isExpressionStatement(node) || ts.isVoidExpression(node))
      check(node.expression, 'Write return before it.', true);
    const isBody = ts.isExpression(node) && ts.isArrowFunction(node.parent) && node.parent.body === node;
    const returned = ts.isReturnStatement(node) ? node.expression : isBody ? node : undefined;
    if (returned && isIgnoredCallback(program, ts.findAncestor(node.parent, ts.isFunctionLike))) {
      check(
        returned,
        'It leaves only a callback: return it from the handler itself, as with for...of for forEach.',
        false,
      );
    }
  });
  return findings;
}

export function isEnding(type: TypeScript.Type): boolean {
  return type.symbol?.name === 'Ending' && isVerdictModule(type.symbol.declarations?.[0]);
}

function isVerdictModule(node: TypeScript.Node | undefined): boolean {
  return node?.getSourceFile().fileName.endsWith('/contract/verdict.d.ts') ?? false;
}

/** The calls whose value can be that of the whole expression. */
function callsIn(program: Program, node: TypeScript.Expression): TypeScript.CallExpression[] {
  const { ts } = program;
  const { AmpersandAmpersandToken, BarBarToken, QuestionQuestionToken, CommaToken } = ts.SyntaxKind;
  if (ts.isCallExpression(node)) return [node];
  if (ts.isParenthesizedExpression(node) || ts.isAwaitExpression(node)) return callsIn(program, node.expression);
  if (ts.isConditionalExpression(node)) return [node.whenTrue, node.whenFalse].flatMap((arm) => callsIn(program, arm));
  const joins = [AmpersandAmpersandToken, BarBarToken, QuestionQuestionToken, CommaToken];
  if (ts.isBinaryExpression(node) && joins.includes(node.operatorToken.kind)) return callsIn(program, node.right);
  return [];
}

/** Whether a function is an argument of something that takes no result from it, as `forEach` and `setTimeout` do. */
function isIgnoredCallback({ ts, checker }: Program, node: TypeScript.Node | undefined): boolean {
  if (!node || !ts.isExpression(node) || !(ts.isCallExpression(node.parent) || ts.isNewExpression(node.parent))) {
    return false;
  }
  const expected = checker.getContextualType(node)?.getNonNullableType().getCallSignatures() ?? [];
  return expected.length > 0 && expected.every((signature) => signature.getReturnType().flags & ts.TypeFlags.Void);
}
