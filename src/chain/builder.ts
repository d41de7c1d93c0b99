import type { Step } from '../contract/handler';
import type { Outcome } from '../contract/outcome';
import type { RunOptions } from '../contract/run';
import { compileChain, type CompiledChain } from '../engine/compile/compiled-chain';
import { startRun, startRunSync } from '../engine/compile/start';
import { Composite, type CompositeSpec, type StepEntry } from '../engine/plan/composite';
import { flatten, planSteps, stepName, type Planner } from '../engine/plan/plan';
import { CallerSignal } from '../engine/run/cancellation';
import type { Environment } from '../engine/run/environment';
import { originOf } from '../engine/run/origin';
import { CallSite } from '../errors/call-site';
import { nearestName } from '../errors/nearest-name';
import { checkKeys } from '../errors/options';
import { PipeweaveError } from '../errors/pipeweave-error';
import type { Chain, NamedStep, StepRef } from './chain';
import { standaloneEnvironment, type EngineOptions } from './standalone';

export interface ChainOptions extends EngineOptions {
  /** What observers and errors call the chain. */
  readonly name?: string;
}

/**
 * Starts an empty chain that needs no container.
 *
 * @example
 * const chain = createChain<Draft>().addLast('trim', new Trim()).setBasic(new Store());
 * const outcome = await chain.run(draft);
 */
export function createChain<Context = unknown>(options: ChainOptions = {}): Chain<Context> {
  checkKeys('createChain()', options, ['name', 'logger', 'observers', 'ambient']);
  return new ChainBuilder(options.name ?? 'chain', standaloneEnvironment(options), CallSite.of(createChain));
}

/** Refuses a bad step where it is added, since there is no start-up to wait for. */
export const strictPlanner: Planner = {
  invalid(message) {
    throw invalidStep(message);
  },
};

/** Counts the edits of all chains, so that a run learns in one comparison that no chain inside it has changed. */
let edits = 0;

class ChainBuilder<Context> extends Composite<Context> implements Chain<Context> {
  private entries: StepEntry[] = [];
  private basic: StepEntry | undefined;
  editedAt = 0;
  private cache: { chain: CompiledChain; parts: { editedAt: number }[]; checkedAt: number } | undefined;

  constructor(
    private readonly name: string,
    private readonly environment: Environment,
    private readonly site?: CallSite,
  ) {
    super();
  }

  addFirst(...step: NamedStep<Context>): this {
    return this.splice(0, 0, this.admit(step, this.addFirst));
  }

  addLast(...step: NamedStep<Context>): this {
    return this.splice(this.entries.length, 0, this.admit(step, this.addLast));
  }

  addBefore(target: StepRef<Context>, ...step: NamedStep<Context>): this {
    return this.splice(this.indexOf(target), 0, this.admit(step, this.addBefore));
  }

  addAfter(target: StepRef<Context>, ...step: NamedStep<Context>): this {
    const index = this.indexOf(target);
    if (index === this.entries.length) throw invalidStep('Nothing can follow the basic step. Use addLast().');
    return this.splice(index + 1, 0, this.admit(step, this.addAfter));
  }

  replace(target: StepRef<Context>, ...step: NamedStep<Context>): this {
    const index = this.indexOf(target);
    const old = this.all[index];
    const entry = this.admit(step, this.replace, old);
    const named = { ...entry, name: entry.name ?? old.name };
    return old === this.basic ? this.changeBasic(named) : this.splice(index, 1, named);
  }

  remove(target: StepRef<Context>): this {
    const index = this.indexOf(target);
    return index === this.entries.length ? this.changeBasic(undefined) : this.splice(index, 1);
  }

  setBasic(...step: NamedStep<Context>): this {
    return this.changeBasic(this.admit(step, this.setBasic, this.basic));
  }

  handlers(): { name: string; step: Step<Context> }[] {
    return this.all.map((entry) => ({ name: entryName(entry), step: entry.step as Step<Context> }));
  }

  run(context: Context, options?: RunOptions): Promise<Outcome> {
    try {
      const cancellation = options?.signal && new CallerSignal(options.signal);
      return Promise.resolve(startRun(this.compiled, context, cancellation, originOf(options)));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  runSync(context: Context): Outcome {
    return startRunSync(this.compiled, context);
  }

  spec(): CompositeSpec {
    const { name, site } = this;
    return { name, site, branches: [{ label: 'steps', entries: this.all }], build: ([steps]) => steps };
  }

  private get all(): StepEntry[] {
    return this.basic ? [...this.entries, this.basic] : [...this.entries];
  }

  private get compiled(): CompiledChain {
    const { cache } = this;
    if (cache?.checkedAt === edits) return cache.chain;
    if (cache?.parts.every((part) => part.editedAt <= cache.checkedAt)) {
      cache.checkedAt = edits;
      return cache.chain;
    }
    const nodes = planSteps(this.all, strictPlanner);
    const chain = compileChain({ name: this.name, nodes, tail: [], woven: false, async: false }, this.environment);
    const inner = flatten(nodes).flatMap(({ step }) => (step instanceof ChainBuilder ? [step] : []));
    this.cache = { chain, parts: [this, ...inner], checkedAt: edits };
    return chain;
  }

  private admit(args: NamedStep<Context>, method: (...args: never[]) => unknown, replaced?: StepEntry): StepEntry {
    const [name, step] = args.length === 2 ? args : [undefined, args[0]];
    const entry = { name, step, site: CallSite.of(method) };
    if (flatten(planSteps([entry], strictPlanner)).some((node) => node.step === this)) {
      throw invalidStep(`The chain '${this.name}' cannot contain itself. Use loop() to repeat steps.`);
    }
    const clashes = (other?: StepEntry): boolean => other !== replaced && other?.name === name;
    if (name !== undefined && (clashes(this.basic) || this.entries.some(clashes))) {
      throw invalidStep(
        `The chain '${this.name}' already has a step named '${name}'. Choose another, or replace() it.`,
      );
    }
    return entry;
  }

  private indexOf(target: StepRef<Context>): number {
    const { all } = this;
    const found = all.flatMap((entry, index) => (entry.step === target || entryName(entry) === target ? [index] : []));
    if (found.length === 1) return found[0];
    const name = stepName(target);
    if (found.length > 1) {
      throw invalidStep(`'${name}' matches ${found.length} steps of the chain '${this.name}'. Give each its own name.`);
    }
    const nearest = nearestName(name, all.map(entryName));
    const fix = nearest && nearest !== name ? `Did you mean '${nearest}'?` : 'handlers() lists its steps.';
    throw invalidStep(`The chain '${this.name}' has no step '${name}'. ${fix}`);
  }

  private splice(index: number, count: number, ...added: StepEntry[]): this {
    this.entries.splice(index, count, ...added);
    this.editedAt = ++edits;
    return this;
  }

  private changeBasic(entry: StepEntry | undefined): this {
    this.basic = entry;
    this.editedAt = ++edits;
    return this;
  }
}

function entryName({ name, step }: StepEntry): string {
  return name ?? stepName(step);
}

function invalidStep(message: string): PipeweaveError {
  return new PipeweaveError('PW_INVALID_STEP', message);
}
