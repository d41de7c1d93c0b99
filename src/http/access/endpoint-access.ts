import { METHODS } from 'node:http';
import { groupBy } from '../../engine/plan/group-by';
import type { Constraints, Rule } from './constraints';
import { ANY, sharedPaths } from './shared-paths';

/** Who may call some methods of an endpoint. */
export interface AccessDescription {
  /** `'*'` stands for all those that no other line has. */
  readonly methods: readonly string[];
  /** The constraints' pattern that decides, if any does. An endpoint may lie under several. */
  readonly constraint?: string;
  /** As in a constraint: absent for anybody, and empty for nobody. */
  readonly roles?: readonly string[];
  /** What each `@RolesAllowed` on the method asks for besides. */
  readonly rolesAllowed?: readonly (readonly string[])[];
  readonly confidential?: boolean;
}

export interface Served {
  readonly pattern: string;
  /** Absent for a function, which serves them all. */
  readonly methods: readonly string[] | undefined;
  rolesAllowedFor(method: string): readonly (readonly string[])[];
}

/** Works out how a context's constraints fall on its endpoints. */
export class EndpointAccess {
  private readonly paths = new Map<Served, string[]>();

  constructor(
    private readonly constraints: Constraints,
    private readonly endpointAt: (path: string) => Served | undefined,
  ) {}

  /** `openPaths` need no role for GET. With `only`, it tells of that one path. */
  describe(endpoint: Served, openPaths: readonly string[], only?: string): AccessDescription[] {
    const paths = only === undefined ? this.pathsOf(endpoint) : [only];
    const pages =
      only === undefined ? openPaths.filter((path) => !paths.includes(path) && this.endpointAt(path) === endpoint) : [];
    const lineOf = (path: string, method: string): Omit<AccessDescription, 'methods'> => {
      const { roles, confidential } = this.constraints.ruleFor(path, method);
      const opened = openPaths.includes(path) && (method === 'GET' || method === 'HEAD');
      const constraint = opened ? path : this.constraints.patternFor(path);
      const rolesAllowed = endpoint.rolesAllowedFor(method);
      return {
        ...(constraint && { constraint }),
        ...(roles && !opened && { roles }),
        ...(rolesAllowed.length > 0 && { rolesAllowed }),
        ...(confidential && { confidential }),
      };
    };
    const lines = paths.flatMap((path) => {
      // No constraint can list `*`, so it gets the rule for the rest.
      const groups = groupBy(endpoint.methods ?? [...METHODS, '*'], (method) => JSON.stringify(lineOf(path, method)));
      return [...groups.values()]
        .map((methods) => ({ methods: methods.includes('*') ? ['*'] : methods, ...lineOf(path, methods[0]) }))
        .sort((a, b) => Number(a.methods[0] === '*') - Number(b.methods[0] === '*'));
    });
    return [...lines, ...pages.map((path) => ({ methods: ['GET', 'HEAD'], ...lineOf(path, 'GET') }))];
  }

  /** What follows from the rules, but was hardly meant. */
  warnings(endpoint: Served): string[] {
    return this.pathsOf(endpoint).flatMap((path) => [
      ...this.opened(endpoint, path),
      ...this.uncovered(endpoint, path),
    ]);
  }

  /** One path of the endpoint for each pattern of the constraints that decides some of it. */
  pathsOf(endpoint: Served): string[] {
    if (!this.paths.has(endpoint)) this.paths.set(endpoint, this.findPaths(endpoint));
    return this.paths.get(endpoint)!;
  }

  private findPaths(endpoint: Served): string[] {
    const paths = [endpoint.pattern, ...this.constraints.patterns]
      .flatMap((pattern) => sharedPaths(endpoint.pattern, pattern))
      .filter((path) => this.endpointAt(path) === endpoint);
    return [...groupBy(paths, (path) => this.constraints.patternFor(path)).values()].map(([path]) => path);
  }

  private opened(endpoint: Served, path: string): string[] {
    const pattern = this.constraints.patternFor(path);
    if (pattern === undefined || !this.isMeantForAnother(pattern, endpoint)) return [];
    const otherwise = this.constraints.withoutBestFor(path);
    const methods = (endpoint.methods ?? METHODS).filter((method) =>
      admitsMore(this.constraints.ruleFor(path, method), otherwise.ruleFor(path, method)),
    );
    if (methods.length === 0) return [];
    const named = methods.length > 7 ? 'its methods' : methods.join(', ');
    return [
      `The constraint on '${pattern}' also matches the endpoint '${endpoint.pattern}', and opens ${named} there to more callers than '${otherwise.patternFor(path)}' does. Give '${endpoint.pattern}' a constraint of its own.`,
    ];
  }

  private isMeantForAnother(pattern: string, endpoint: Served): boolean {
    // The client chooses a parameter's value, and so whether it ends in the extension.
    if (pattern.startsWith('*.')) return /\/:\w+$/.test(endpoint.pattern);
    if (!pattern.includes('/:')) return false;
    const meant = this.endpointAt(pattern.replace(/\/:\w+/g, `/${ANY}`));
    return meant !== endpoint && meant !== undefined && meant.pattern !== '/';
  }

  private uncovered(endpoint: Served, path: string): string[] {
    const methods = (endpoint.methods ?? []).filter(
      (method) => method !== 'HEAD' && this.constraints.ruleFor(path, method).uncovered,
    );
    if (methods.length === 0) return [];
    const pattern = this.constraints.patternFor(path)!;
    const rule = this.constraints.ruleFor(path, methods[0]);
    if (!rule.roles && !this.constraints.withoutBestFor(path).ruleFor(path, methods[0]).roles) return [];
    const effect = rule.roles ? 'Nobody can' : 'Anybody can';
    return [
      `${effect} call ${methods.join(', ')} of the endpoint '${endpoint.pattern}', since only the constraints on '${pattern}' count there and none of them covers it. Add one that does, with its roles.`,
    ];
  }
}

function admitsMore({ roles }: Rule, { roles: before }: Rule): boolean {
  if (!roles || !before) return before !== undefined;
  return !before.includes('**') && roles.some((role) => !before.includes(role));
}
