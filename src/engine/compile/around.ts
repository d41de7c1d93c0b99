import type { AnyHandler } from '../../contract/handler';
import { Ending } from '../../contract/verdict';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { giveStop, type Continuation } from '../run/block';
import { isThenable, type MaybePromise } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { failure, Stop } from '../run/stop';
import { isLazy } from '../run/thenable';
import { noteSurprise, readVerdict } from './compiled-step';
import type { Sequence } from './sequence';
import { silence, watch, type WatchedPromise } from './watched-promise';

export interface Wrapping {
  readonly name: string;
  readonly rest: Sequence;
  /** Whether `next()` returns a promise even when the rest did not have to wait. */
  readonly promised: boolean;
  /** The handler's `around`, if it is known to await each `next()`. An instance or a spy may have another. */
  readonly awaiting: unknown;
}

/**
 * One execution of an `around` handler. It sees to it that the rest is neither outrun nor its error lost.
 * The code that `around-block.ts` generates uses its private members too.
 */
export class Around<T> {
  // Declared and assigned rather than initialised, which would define each field twice on every execution.
  declare private readonly wrapping: Wrapping;
  declare private readonly context: unknown;
  declare private readonly run: RunState;
  declare private readonly continuation: Continuation<T>;
  declare private phase: 'not called' | 'pending' | 'settled';
  declare private returned: boolean;
  /** Whether the handler is sure to await, so that its promises need no watching. */
  declare private awaits: boolean;
  /** What the last `next()` gave: its promise, how the rest ended, and what it threw. */
  declare private promise: WatchedPromise | undefined;
  declare private stop: Stop | undefined;
  declare private thrown: unknown;

  constructor(wrapping: Wrapping, context: unknown, run: RunState, continuation: Continuation<T>) {
    this.wrapping = wrapping;
    this.context = context;
    this.run = run;
    this.continuation = continuation;
    this.phase = 'not called';
    this.returned = this.awaits = false;
    this.promise = this.stop = this.thrown = undefined;
  }

  start(handler: AnyHandler): MaybePromise<T> {
    let result: unknown;
    try {
      this.awaits = handler.around === this.wrapping.awaiting;
      // Bound rather than an arrow: the first call of each new closure takes a detour through V8's lazy compiler.
      result = handler.around!(this.context, this.next.bind(this), this.run);
    } catch (error) {
      return this.threw(error);
    }
    return this.finish(result);
  }

  private next(): unknown {
    if (this.phase !== 'not called' || this.returned) this.checkRepeat();
    this.phase = 'pending';
    this.run.holder.value = undefined;

    const { rest, promised } = this.wrapping;
    let given: unknown;
    try {
      given = rest.from(this.context, this.run, promised ? this.settle.bind(this) : giveStop, 0);
    } catch (error) {
      return this.restThrew(error);
    }
    return promised ? this.givePromise(given) : this.give(given as MaybePromise<Stop | undefined>);
  }

  private checkRepeat(): void {
    if (this.returned || this.phase === 'pending') throw this.misuse();
    if (this.ignored && this.stop?.unsuccessful) this.suppress();
    this.promise = this.stop = undefined;
  }

  /** What a `next()` that is not promised gives. A step may have had to wait all the same. */
  private give(ended: MaybePromise<Stop | undefined>): unknown {
    const { context, run } = this;
    if (ended instanceof Promise) return this.track(ended.then((stop) => this.settle(context, run, stop)));
    return this.settle(context, run, ended);
  }

  private givePromise(result: unknown): Promise<unknown> {
    return result instanceof Promise ? this.track(result) : Promise.resolve(result);
  }

  private restThrew(error: unknown): Promise<unknown> {
    // Only a stack overflow gets here without passing through `settle`.
    if (this.phase === 'pending') {
      this.phase = 'settled';
      this.thrown = error;
    }
    if (!this.wrapping.promised) throw error;
    return this.track(Promise.reject(error));
  }

  private track(promise: Promise<unknown>): Promise<unknown> {
    this.promise = this.awaits ? promise : watch(promise);
    if (this.stop?.unsuccessful) silence(this.promise);
    return promise;
  }

  /** Turns the way the rest ended into what `next()` returns or throws. */
  private settle(_context: unknown, run: RunState, stop: Stop | undefined): unknown {
    this.phase = 'settled';
    this.stop = stop;
    if (!stop?.unsuccessful) return stop?.kind === 'finish' ? stop.value : run.holder.value;
    if (this.promise) silence(this.promise);
    throw (this.thrown = stop.toError());
  }

  /** Waits for what the handler returned, if that is a promise, and concludes. */
  private finish(result: unknown): MaybePromise<T> {
    let native: Promise<unknown> | undefined;
    try {
      if (result instanceof Promise) native = result;
    } catch (error) {
      // A revoked proxy throws when it is asked what it is.
      return this.threw(error);
    }
    if (!native && !isThenable(result)) return this.conclude(false, result);
    if (!this.wrapping.promised) {
      if (this.passesOn(result as PromiseLike<unknown>)) return this.conclude(false, result);
      noteSurprise(this.wrapping.name, this.run);
    }
    return (native ?? Promise.resolve(result)).then(this.gave.bind(this), this.threw.bind(this));
  }

  private gave(result: unknown): MaybePromise<T> {
    return this.conclude(false, result);
  }

  private threw(error: unknown): MaybePromise<T> {
    return this.conclude(true, error);
  }

  /** Whether `next()` gave a query builder, and the handler returns that one or another. */
  private passesOn(result: PromiseLike<unknown>): boolean {
    if (this.phase !== 'settled' || this.stop?.unsuccessful) return false;
    const given = this.stop?.kind === 'finish' ? this.stop.value : this.run.holder.value;
    return isThenable(given) && isLazy(given) && isLazy(result);
  }

  private get ignored(): boolean {
    return !this.awaits && this.promise !== undefined && !this.promise.observed;
  }

  private conclude(threw: boolean, result: unknown): MaybePromise<T> {
    this.returned = true;
    // A rest that has overflowed the stack may be left pending, with no promise.
    if (this.phase === 'pending' && this.promise) return this.outwait(threw, result);
    return this.continuation(this.context, this.run, this.decide(threw, result, this.ignored));
  }

  private outwait(threw: boolean, result: unknown): Promise<T> {
    const late = (): MaybePromise<T> => this.continuation(this.context, this.run, this.decide(threw, result, true));
    return this.promise!.then(late, late);
  }

  /** `forgot` means that the handler never saw how the rest ended, so it cannot have meant to override it. */
  private decide(threw: boolean, result: unknown, forgot: boolean): Stop | undefined {
    const { stop, run } = this;
    const { name } = this.wrapping;
    if (stop?.unsuccessful) {
      if (threw ? result === this.thrown : forgot) return stop;
      if (forgot) this.suppress();
    }
    if (threw) return failure(result, name);
    if (result instanceof Ending) return readVerdict(result, name, run);
    if (this.phase === 'not called') return new Stop('finish', result, name);
    if (forgot && result === undefined) return stop;
    if (stop?.kind === 'finish') return new Stop('finish', result, stop.handler);
    run.holder.value = result;
    return stop?.kind === 'break' ? stop : undefined;
  }

  private suppress(): void {
    this.run.suppress(this.thrown, `${this.wrapping.name} did not await a next() that failed.`);
  }

  private misuse(): PipeweaveError {
    const when = this.returned ? 'after around() had returned' : 'while its last call was still pending';
    return new PipeweaveError('PW_INVALID_NEXT', `${this.wrapping.name} called next() ${when}. Await each call.`);
  }
}
