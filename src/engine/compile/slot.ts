import type { ChainPlan } from '../plan/plan';
import type { Environment } from '../run/environment';
import { compileChain, type CompiledChain } from './compiled-chain';

/** Holds a chain that can be swapped. A run takes `chain` once, so a swap never reaches a run in flight. */
export class ChainSlot {
  // Written only when it changes, so that V8 can take it for a constant.
  declare compiled: CompiledChain | undefined;

  constructor(
    public plan: ChainPlan,
    private readonly environment: Environment,
    /** Its owner's last chance to swap the plan before it is compiled. */
    private readonly beforeCompiling?: () => void,
  ) {}

  /** Compiled at the first run, so that start-up does not pay for chains that are never used. */
  get chain(): CompiledChain {
    if (this.compiled === undefined) this.beforeCompiling?.();
    return (this.compiled ??= compileChain(this.plan, this.environment));
  }

  swap(plan: ChainPlan, compiled?: CompiledChain): void {
    this.plan = plan;
    if (compiled !== this.compiled) this.compiled = compiled;
  }
}
