import { METHODS } from 'node:http';
import { groupBy } from '../../engine/plan/group-by';
import { checkChoice, checkKeys, invalidOption } from '../../errors/options';
import { isTextList } from '../../identity/principal';
import { PatternMap } from '../mapping/patterns';
import { sharedPaths } from './shared-paths';

/** Who may ask for some paths of a context. Only the constraints on a path's best pattern count. */
export interface Constraint {
  readonly patterns: readonly string[];
  /** Left out: anybody. `[]`: nobody. `'*'` is any role that the context declares, and `'**'` any signed-in user. */
  readonly roles?: readonly string[];
  /** Default: every method. GET covers HEAD. */
  readonly methods?: readonly string[];
  readonly exceptMethods?: readonly string[];
  /** `'confidential'` redirects to HTTPS. */
  readonly transport?: 'confidential' | 'none';
}

/** What the constraints say of one path and method, with `roles` as in a constraint. */
export interface Rule {
  readonly roles: readonly string[] | undefined;
  readonly confidential: boolean;
  /** Whether the path has constraints, but none for this method. */
  readonly uncovered?: true;
}

const OPEN: Rule = { roles: undefined, confidential: false };

/** A context's constraints, combined ahead for each pattern and method. */
export class Constraints {
  /** Whether somebody has to be authenticated for any of them. */
  readonly needUsers: boolean;
  readonly patterns: string[] = [];
  private readonly byPattern = new PatternMap<{ pattern: string; rules: ReadonlyMap<string, Rule>; other: Rule }>();

  constructor(
    private readonly constraints: readonly Constraint[],
    private readonly declared: readonly string[],
    private readonly denyUncovered: boolean,
  ) {
    if (!Array.isArray(constraints)) throw invalidOption('constraints must be an array. Wrap it in [ ].');
    if (!isTextList(declared)) throw invalidOption("The roles of a context must be an array, such as ['admin'].");
    for (const constraint of constraints) check(constraint, declared);
    this.needUsers = constraints.some(({ roles }) => roles?.length);

    const uncovered: Rule = { roles: denyUncovered ? [] : undefined, confidential: false, uncovered: true };
    const pairs = constraints.flatMap((constraint: Constraint) =>
      constraint.patterns.map((pattern) => ({ pattern, constraint })),
    );
    for (const group of groupBy(pairs, ({ pattern }) => shapeOf(pattern)).values()) {
      const all = group.map(({ constraint }) => constraint);
      const ruleOf = (method: string): Rule => {
        const covering = all.filter((constraint) => covers(constraint, method));
        return covering.length > 0 ? combine(covering) : uncovered;
      };
      const rules = new Map(METHODS.map((method) => [method, ruleOf(method)]));
      const [{ pattern }] = group;
      this.patterns.push(pattern);
      this.byPattern.add(pattern, { pattern, rules, other: ruleOf('') });
    }
  }

  ruleFor(path: string, method: string): Rule {
    const found = this.byPattern.find(path)?.value;
    return found ? (found.rules.get(method) ?? found.other) : OPEN;
  }

  /** The one pattern whose constraints count for a path. */
  patternFor(path: string): string | undefined {
    return this.byPattern.find(path)?.value.pattern;
  }

  /** What would hold for a path if nothing were said of its best pattern. */
  withoutBestFor(path: string): Constraints {
    const best = shapeOf(this.patternFor(path) ?? '');
    const counts = (pattern: string): boolean => sharedPaths(pattern, path).length > 0 && shapeOf(pattern) !== best;
    const rest = this.constraints
      .map((one) => ({ ...one, patterns: one.patterns.filter(counts) }))
      .filter(({ patterns }) => patterns.length > 0);
    return new Constraints(rest, this.declared, this.denyUncovered);
  }
}

/** `/a/:x` and `/a/:y` are one pattern. */
function shapeOf(pattern: string): string {
  return pattern.replace(/\/:\w+/g, '/:');
}

function covers({ methods, exceptMethods }: Constraint, method: string): boolean {
  const names = (list: readonly string[]): boolean =>
    list.includes(method) || (method === 'HEAD' && list.includes('GET'));
  return methods ? names(methods) : !exceptMethods || !names(exceptMethods);
}

function combine(constraints: readonly Constraint[]): Rule {
  const confidential = constraints.some(({ transport }) => transport === 'confidential');
  if (constraints.some(({ roles }) => roles?.length === 0)) return { roles: [], confidential };
  if (constraints.some(({ roles }) => !roles)) return { roles: undefined, confidential };
  return { roles: [...new Set(constraints.flatMap(({ roles }) => roles!))], confidential };
}

function check(constraint: Constraint, declared: readonly string[]): void {
  checkKeys('A constraint', constraint, ['patterns', 'roles', 'methods', 'exceptMethods', 'transport']);
  const { patterns, roles, methods, exceptMethods, transport = 'none' } = constraint;
  if (!isTextList(patterns) || patterns.length === 0) {
    throw invalidOption("A constraint needs patterns, such as ['/admin/*'].");
  }
  const owner = `The constraint on '${patterns[0]}'`;
  // An undefined variable must not open a path.
  if ('roles' in constraint && !isTextList(roles)) {
    throw invalidOption(`${owner} has roles that are not an array of names. To open its paths, leave roles out.`);
  }
  if (roles?.includes('*') && declared.length === 0) {
    throw invalidOption(`${owner} has the role '*', but its context declares no roles. List them, or write '**'.`);
  }
  if (methods && exceptMethods) throw invalidOption(`${owner} has both methods and exceptMethods. Keep one.`);
  const listed = methods ?? exceptMethods ?? ['GET'];
  if (!isTextList(listed) || listed.length === 0 || !listed.every((method) => METHODS.includes(method))) {
    throw invalidOption(`${owner} lists ${JSON.stringify(listed)}. List HTTP methods in capitals, such as ['POST'].`);
  }
  checkChoice(`${owner}: transport`, transport, ['confidential', 'none']);
}
