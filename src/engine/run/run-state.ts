import type { Outcome } from '../../contract/outcome';
import type { Key, Run } from '../../contract/run';
import type { Identified, Identifier } from '../../contract/token';
import { invalidOption } from '../../errors/options';
import { logError } from '../../lifecycle/logger';
import type { Cancellation } from './cancellation';
import type { Environment } from './environment';
import { Ledger } from './ledger';
import type { Ancestor, Lineage } from './lineage';
import type { ScopeOwner } from './scope';

/** What a flow step makes visible to the steps inside it. */
export interface Locals {
  readonly pass?: number;
  readonly label?: string;
  readonly item?: unknown;
  /** The key under which `item` can also be read. */
  readonly key?: object;
  readonly error?: unknown;
  /** Set once nobody waits for these steps any more. */
  abandoned?: boolean;
  /** These steps may overlap with others, so they keep their result to themselves until it is adopted. */
  readonly apart?: boolean;
  /** In a durable run: the place of the step that has this view. */
  readonly step?: number;
}

/** A run, or a flow step's view of it with a signal and locals of its own. */
export class RunState implements Ancestor {
  // Declared and assigned rather than initialised: V8 then removes the allocation when no handler keeps the run.
  declare readonly environment: Environment;
  declare cancellation: Cancellation | undefined;
  /** What this is a view of. */
  declare readonly outer: RunState | undefined;
  declare readonly locals: Locals | undefined;
  declare shared: Ledger<RunState> | undefined;
  /** The result so far. Only the `holder`'s counts. */
  declare value: unknown;

  constructor(environment: Environment, cancellation?: Cancellation, outer?: RunState, locals?: Locals) {
    this.environment = environment;
    this.cancellation = cancellation;
    this.outer = outer;
    this.locals = locals;
    this.shared = undefined;
    this.value = undefined;
  }

  get root(): RunState {
    return this.outer === undefined ? this : this.outer.root;
  }

  get holder(): RunState {
    return this.outer === undefined || this.locals?.apart ? this : this.outer.holder;
  }

  get ledger(): Ledger<RunState> {
    return (this.root.shared ??= new Ledger());
  }

  get parent(): Run | undefined {
    return this.root.shared?.lineage?.parent;
  }

  get outermost(): ScopeOwner {
    return this.root.shared?.lineage?.outermost ?? this.root;
  }

  get id(): string {
    return (this.ledger.id ??= crypto.randomUUID());
  }

  get signal(): AbortSignal {
    return this.cancellation?.signal ?? (this.ledger.signal ??= new AbortController().signal);
  }

  get aborted(): boolean {
    return this.cancellation?.aborted ?? false;
  }

  get pass(): number {
    return this.nearest((locals) => 'pass' in locals)?.pass ?? 0;
  }

  get item(): unknown {
    return this.nearest((locals) => 'item' in locals)?.item;
  }

  get error(): unknown {
    return this.nearest((locals) => 'error' in locals)?.error;
  }

  get outcome(): Outcome | undefined {
    return this.root.shared?.outcome;
  }

  get<T>(key: Key<T>): T | undefined {
    const local = this.outer ? this.nearest((locals) => locals.key === key) : undefined;
    if (local) return local.item as T;
    const { shared } = this.root;
    const own = shared?.values?.get(key) as T | undefined;
    if (!key.inherited || own !== undefined || shared?.values?.has(key)) return own;
    return this.lineageFor(key).get(key);
  }

  set<T>(key: Key<T>, value: T): void {
    if (key.inherited) this.lineageFor(key);
    (this.ledger.values ??= new Map()).set(key, value);
  }

  inheritable(): [key: object, value: unknown][] {
    const { outer, locals } = this;
    const entries = outer ? outer.inheritable() : [...(this.shared?.values ?? [])];
    if (locals?.key) entries.unshift([locals.key, locals.item]);
    return entries.filter(([key]) => (key as Key<unknown>).inherited);
  }

  resolve<I extends Identifier>(identifier: I): Identified<I> {
    return this.environment.resolve(identifier, this) as Identified<I>;
  }

  view(locals?: Locals, cancellation = this.cancellation): RunState {
    return viewOf(this, cancellation, locals);
  }

  /** Takes over the result of a view that was `apart`, if it has one. */
  adopt(view: RunState): void {
    if (view.value !== undefined) this.holder.value = view.value;
  }

  /** A view for clean-up, which has to run even though the run was cancelled. */
  shielded(): RunState {
    return this.cancellation === undefined ? this : viewOf(this, undefined, undefined);
  }

  nearest(test: (locals: Locals) => boolean | undefined): Locals | undefined {
    return this.locals && test(this.locals) ? this.locals : this.outer?.nearest(test);
  }

  isWithin(view: RunState): boolean {
    return this === view || (this.outer?.isWithin(view) ?? false);
  }

  /** Logs and lists an error that must not replace the run's own ending. */
  suppress(error: unknown, message: string): void {
    this.ledger.suppressed.push(error);
    logError(this.environment.logger, error, message, { runId: this.id });
  }

  private lineageFor({ name }: { name: string }): Lineage {
    const lineage = this.root.shared?.lineage;
    if (lineage) return lineage;
    throw invalidOption(
      `The key '${name}' is inherited, which needs ambient: true. Give that option to the application, or to createChain().`,
    );
  }
}

/** Outside the class, where its name needs no check that could throw. With that check V8 allocates the run. */
function viewOf(outer: RunState, cancellation: Cancellation | undefined, locals: Locals | undefined): RunState {
  return new RunState(outer.environment, cancellation, outer, locals);
}
