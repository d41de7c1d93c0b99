import type TypeScript from 'typescript';
import type { AnyHandler } from '../../contract/handler';
import type { StepNode } from '../../engine/plan/plan';
import type { Program } from './program';
import { isEnding } from './verdicts';

/** What the paths through some statements do: all give a result or end the run, one returns without, or one goes on. */
type Paths = 'give' | 'leave' | 'go on';

/** Whether no call gets past a step without a result. What cannot be followed has the benefit of the doubt. */
export function alwaysGives(program: Program, step: StepNode): boolean {
  if (step.body) return false;
  if (step.composite) return step.branches.some(({ nodes }) => nodes.some((inner) => alwaysGives(program, inner)));
  const { around }: AnyHandler = step.type?.prototype ?? step.instance;
  const name = around ? 'around' : 'handle';
  const method = (step.type ? program.membersOf(step.type, name) : [])
    .flatMap(({ declarations = [] }) => declarations.filter(program.ts.isMethodDeclaration))
    .find(({ body }) => body);
  // An `around` that takes no `next` can only give a result of its own.
  if (!method) return (around !== undefined && around.length < 2) || mentionsResult(step);

  const [call, next] = method.parameters.map((parameter) => parameter.name.getText());
  const reader = new PathReader(program, call, name === 'around' ? (next ?? '') : undefined);
  return reader.read(method.body) === 'give';
}

function mentionsResult({ type, instance }: StepNode): boolean {
  const source = type ?? instance?.handle ?? instance?.around ?? '';
  return /\b(result|finish)\b/.test(String(source));
}

/** Follows the paths through one handler's method. */
class PathReader {
  /** `call` and `next` are the names of its parameters. Only an `around` has the second. */
  constructor(
    private readonly program: Program,
    private readonly call: string | undefined,
    private readonly next: string | undefined,
  ) {}

  read(node: TypeScript.Statement | undefined): Paths {
    const { ts } = this.program;
    if (!node) return 'go on';
    if (ts.isBlock(node)) return this.readAll(node.statements);
    if (ts.isThrowStatement(node)) return 'give';
    if (ts.isReturnStatement(node)) return node.expression && this.isResult(node.expression) ? 'give' : 'leave';
    if (ts.isIfStatement(node)) {
      const arms = [this.read(node.thenStatement), this.read(node.elseStatement)];
      // It asks whether there is a result already, so one of its arms needs to give none.
      return /\.result\b|['"]result['"] in/.test(node.expression.getText()) ? 'give' : join(arms);
    }
    if (ts.isTryStatement(node)) {
      if (this.read(node.finallyBlock) === 'give') return 'give';
      return join([this.read(node.tryBlock), node.catchClause ? this.read(node.catchClause.block) : 'give']);
    }
    if (ts.isSwitchStatement(node)) {
      const clauses = node.caseBlock.clauses.filter(({ statements }) => statements.length > 0);
      return join(clauses.map(({ statements }) => this.readAll(statements)));
    }
    if (ts.isIterationStatement(node, false)) return this.read(node.statement) === 'leave' ? 'leave' : 'go on';
    return this.setsResult(node) ? 'give' : 'go on';
  }

  private readAll(statements: readonly TypeScript.Statement[]): Paths {
    return statements.map((statement) => this.read(statement)).find((paths) => paths !== 'go on') ?? 'go on';
  }

  private isResult(value: TypeScript.Expression): boolean {
    const { ts, checker } = this.program;
    if (this.setsResult(value)) return true;
    // What an `around` returns is the result, unless it only passes on what the rest gave.
    if (this.next !== undefined) return !this.comesFromNext(value);
    return this.program
      .awaitedParts(checker.getTypeAtLocation(value))
      .every((part) => isEnding(part) || part.flags & (ts.TypeFlags.Any | ts.TypeFlags.Never));
  }

  private comesFromNext(value: TypeScript.Node, seen = new Set<TypeScript.Node>()): boolean {
    const { ts, checker } = this.program;
    return this.some(value, (node) => {
      if (!ts.isIdentifier(node)) return false;
      if (node.text === this.next) return true;
      const declaration = checker.getSymbolAtLocation(node)?.valueDeclaration;
      if (!declaration || !ts.isVariableDeclaration(declaration) || seen.has(declaration)) return false;
      return this.comesFromNext(declaration, seen.add(declaration));
    });
  }

  /** Whether it assigns to a `result`, or hands the call to something that speaks of one. */
  private setsResult(root: TypeScript.Node): boolean {
    const { ts, checker } = this.program;
    return this.some(root, (node) => {
      if (ts.isBinaryExpression(node)) {
        const { kind } = node.operatorToken;
        const assigns = kind >= ts.SyntaxKind.FirstAssignment && kind <= ts.SyntaxKind.LastAssignment;
        return assigns && /\.result\b/.test(node.left.getText());
      }
      if (!ts.isCallExpression(node) || !node.arguments.some((given) => given.getText() === this.call)) return false;
      return /\bresult\b/.test(`${node.getText()} ${checker.getResolvedSignature(node)?.declaration?.getText()}`);
    });
  }

  private some(node: TypeScript.Node, test: (node: TypeScript.Node) => boolean): boolean {
    return test(node) || (this.program.ts.forEachChild(node, (child) => this.some(child, test)) ?? false);
  }
}

function join(arms: readonly Paths[]): Paths {
  if (arms.includes('leave')) return 'leave';
  return arms.includes('go on') ? 'go on' : 'give';
}
