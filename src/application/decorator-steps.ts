import type { Graph } from '../container/graph';
import { involve, type ProviderNode, type Report } from '../container/node';
import { listedNeeds } from '../container/parameters';
import { nameOf, type Class } from '../contract/token';
import { coveredMethodsOf } from '../decorators/covered-methods';
import { declarationOf } from '../decorators/declarations';
import type { DecoratedMethod, DecoratorUse } from '../decorators/definition';
import { listOf } from '../decorators/dependency';
import { allUsesOf, usesOn } from '../decorators/uses';
import { isThenable } from '../engine/run/maybe-async';
import { invalidOption } from '../errors/options';
import { messageOf } from '../errors/pipeweave-error';
import type { Logger } from '../lifecycle/logger';
import { signatureOf } from '../weave/signature';
import type { Subject } from '../weave/subject';

/** What one use of a decorator gives one method of one class. */
export interface Decoration {
  readonly use: DecoratorUse;
  readonly onClass: boolean;
  readonly method: DecoratedMethod;
  /** Absent until they are made. */
  steps?: readonly unknown[];
  /** Makes the steps at start-up, where they have dependencies. */
  provider?: ProviderNode;
}

/** By class and then method. Two plans of one application share it, so that nothing is made twice. */
export type Decorations = Map<Class, Map<string, Decoration[]>>;

const LAYERS = ['guard', 'check', 'decorator'];
const NONE: ReadonlyMap<string, readonly Decoration[]> = new Map();

/** Has method decorators make their steps: at once if they need nothing, or else as providers in the graph. */
export class DecoratorSteps {
  private readonly application: object;

  constructor(
    private readonly graph: Graph,
    private readonly logger: Logger,
    /** The steps that a test has put in place of a decorator's, which are none if it is left out. */
    readonly standIns: ReadonlyMap<object, readonly unknown[]>,
    private readonly made: Decorations = new Map(),
    parent?: DecoratorSteps,
  ) {
    this.application = parent?.application ?? made;
  }

  /** By method, outermost first. */
  of(subject: Subject, report: Report): ReadonlyMap<string, readonly Decoration[]> {
    const owners = [...subject.tokens, subject.type];
    const all = owners.flatMap(allUsesOf);
    if (all.length === 0) return NONE;
    const covered = all.some(({ onClass }) => onClass) ? coveredMethodsOf(subject.classes) : [];
    const methods = new Set([...covered, ...all.filter(({ onClass }) => !onClass).map(({ method }) => method)]);

    const byMethod = new Map<string, Decoration[]>();
    for (const method of methods) {
      const placed = owners.flatMap((owner) => usesOn(owner, method, covered.includes(method)));
      const decorations = [...new Map(placed.map(({ use, onClass }) => [use, onClass]))]
        .map(([use, onClass]) => this.prepare(this.decorationFor(subject, method, use, onClass), report))
        .sort((a, b) => LAYERS.indexOf(a.use.definition.layer) - LAYERS.indexOf(b.use.definition.layer));
      byMethod.set(method, decorations);
    }
    return byMethod;
  }

  private decorationFor({ named, classes }: Subject, name: string, use: DecoratorUse, onClass: boolean): Decoration {
    const byMethod = this.made.get(named) ?? new Map<string, Decoration[]>();
    const list = byMethod.get(name) ?? [];
    this.made.set(named, byMethod.set(name, list));
    const known = list.find((other) => other.use === use);
    if (known) return known;

    const isListed = classes.some((type) => declarationOf(type)?.implement?.[name] === 'async');
    const async = isListed || signatureOf(classes, name).async;
    const decoration = {
      use,
      onClass,
      method: { service: named, name, async, logger: this.logger, application: this.application, rest: restOf(use) },
    };
    list.push(decoration);
    return decoration;
  }

  private prepare(decoration: Decoration, report: Report): Decoration {
    const { use, method } = decoration;
    const standIn = this.standIns.get(use.decorator);
    if (standIn) return { ...decoration, use: { ...use, async: false }, steps: standIn, provider: undefined };
    if (decoration.steps) return decoration;

    const name = `@${use.definition.name} on ${nameOf(method.service)}.${method.name}`;
    const involved = (): ReturnType<typeof involve> => involve({ name, site: use.site });
    if (use.deps.length === 0) {
      try {
        make(decoration, []);
      } catch (cause) {
        report({
          kind: 'invalid-declaration',
          message: `${name} failed: ${messageOf(cause)}`,
          involved: involved(),
          cause,
        });
        decoration.steps = [];
      }
    } else if (!decoration.provider || !this.graph.nodes.has(decoration.provider)) {
      const needs = listedNeeds(use.deps, 0, (why, kind) =>
        report({ kind: kind ?? 'unknown-parameter', message: `${name} ${why}`, involved: involved() }),
      );
      decoration.provider = {
        identifier: Symbol(name),
        name,
        site: use.site,
        scope: 'singleton',
        kind: 'factory',
        needs,
        make: (deps) => make(decoration, deps),
      };
      this.graph.add(decoration.provider);
    }
    return decoration;
  }
}

function make(decoration: Decoration, deps: readonly unknown[]): void {
  const made = decoration.use.make(deps, decoration.method);
  if (made === undefined || isThenable(made)) {
    const what = made === undefined ? 'nothing' : 'a promise';
    throw invalidOption(
      `Its function returned ${what}. Return a step, or [] for none, and wait for things in a dependency's onStart().`,
    );
  }
  decoration.steps = listOf(made);
}

/** Planning puts the rest of the chain in its place, so it runs only if it was taken somewhere else. */
function restOf({ definition }: DecoratorUse): DecoratedMethod['rest'] {
  return function rest(): never {
    throw invalidOption(`method.rest can stand only among the steps that @${definition.name} returns for that method.`);
  };
}
