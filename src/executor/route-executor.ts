import type { Outcome } from '../contract/outcome';
import type { RunOptions } from '../contract/run';
import { lineageOf, nameOf, type Class } from '../contract/token';
import type { ChainSlot } from '../engine/compile/slot';
import { startRun, startRunSync } from '../engine/compile/start';
import { livingRun } from '../engine/run/ambient';
import { CallerSignal } from '../engine/run/cancellation';
import { originOf } from '../engine/run/origin';
import { PipeweaveError } from '../errors/pipeweave-error';
import { PipelineExecutor } from './executor';
import type { Pool, PoolStats } from './pool';

export class RouteExecutor extends PipelineExecutor {
  private closed = false;

  constructor(
    private readonly routes: ReadonlyMap<Class, ChainSlot>,
    private readonly pool: Pool,
    private readonly parent?: RouteExecutor,
  ) {
    super();
  }

  run(context: object, options?: RunOptions): Promise<Outcome> {
    try {
      const cancellation = options?.signal && new CallerSignal(options.signal);
      return Promise.resolve(startRun(this.slotFor(context).chain, context, cancellation, originOf(options)));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  runSync(context: object): Outcome {
    return startRunSync(this.slotFor(context).chain, context);
  }

  async submit(context: object, options?: RunOptions): Promise<Outcome> {
    const slot = this.slotFor(context);
    const origin = originOf(options, livingRun());
    return this.pool.submit((cancellation) => startRun(slot.chain, context, cancellation, origin), options?.signal);
  }

  poolStats(): PoolStats {
    return this.pool.stats;
  }

  /** Refuses new runs. */
  close(): void {
    this.closed = true;
  }

  slotFor(context: object): ChainSlot {
    if (this.closed) throw new PipeweaveError('PW_CLOSED', 'The application is closing, and starts no new run.');
    const type = context?.constructor as Class;
    // The second look-up also covers a context with a field named `constructor`.
    const slot = this.routes.get(type) ?? this.routeOf(Object.getPrototypeOf(context ?? {})?.constructor);
    if (slot) return slot;
    throw new PipeweaveError('PW_NO_ROUTE', this.whyNoRoute(context));
  }

  routeOf(type: Class): ChainSlot | undefined {
    const nearest = lineageOf(type).find((ancestor) => this.routes.has(ancestor));
    return nearest ? this.routes.get(nearest) : this.parent?.routeOf(type);
  }

  private whyNoRoute(context: unknown): string {
    if (typeof context === 'function') return `The executor takes an instance. Pass new ${nameOf(context)}(...).`;
    const type =
      typeof context === 'object' && context !== null ? Object.getPrototypeOf(context)?.constructor : undefined;
    if (!type || type === Object) {
      return 'A route is chosen by the class of the context, and this one has none. Pass an instance of a routed class.';
    }
    const name = nameOf(type);
    return `${name} has no route. Add route(${name}, [...]) to a route table, or bind a handler with @Pipeline({ context: ${name} }).`;
  }
}
