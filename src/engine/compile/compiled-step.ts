import type { AnyCall } from '../../contract/call';
import type { AnyHandler } from '../../contract/handler';
import { Ending } from '../../contract/verdict';
import { PipeweaveError } from '../../errors/pipeweave-error';
import type { Inline } from '../plan/plan';
import type { Execution, HookedStep } from '../run/ledger';
import { isThenable, type MaybePromise } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { failure, Stop } from '../run/stop';
import { isLazy, isPlainPromise } from '../run/thenable';
import { enter, leave } from './hooks';

/** Something to call, and how to read what it returns. */
export interface CompiledStep {
  readonly name: string;
  /** Its `handle` is called. A handler that has only `after` has none. */
  readonly target: AnyHandler;
  readonly async: boolean;
  readonly body?: boolean;
  readonly keepsSync?: boolean;
  /** On the body of a synchronous method: whether a thenable is itself the result, rather than one to wait for. */
  readonly handsBack?: (thenable: PromiseLike<unknown>, run: RunState) => boolean;
  /** Present for a handler that has hooks, or that is made for each run and so may have. */
  readonly hooks?: HookedStep<RunState>;
  /** Gives the instance for a run, where `target` is only its prototype. */
  readonly create?: (run: RunState) => AnyHandler;
  readonly inline?: Inline;
}

/** Gives every step the same fields in the same order, which keeps the code that reads them fast. */
export function compiledStep({
  name,
  target,
  async,
  body,
  keepsSync,
  handsBack,
  hooks,
  create,
  inline,
}: CompiledStep): CompiledStep {
  return { name, target, async, body, keepsSync, handsBack, hooks, create, inline };
}

/** Calls one step. */
export function perform(step: CompiledStep, context: unknown, run: RunState): MaybePromise<Stop | undefined> {
  let execution: Execution<RunState> | undefined;
  let returned: unknown;
  try {
    const { target, hooks, create } = step;
    const handler = create ? create(run) : target;
    if (hooks) execution = enter(hooks, handler, context, run);
    returned = hooks && !target.handle ? handler.handle?.(context, run) : handler.handle!(context, run);
  } catch (error) {
    return failure(error, step.name);
  }
  return conclude(step, context, run, returned, execution);
}

/** What follows once a step has returned. `execution` counts only if the step has `hooks`. */
export function conclude(
  step: CompiledStep,
  context: unknown,
  run: RunState,
  returned: unknown,
  execution: Execution<RunState> | undefined,
): MaybePromise<Stop | undefined> {
  const ended = returned === undefined && !step.body ? undefined : interpret(step, context, run, returned);
  if (!step.hooks || !execution!.handler.compensate) return ended;
  return ended instanceof Promise ? ended.then((stop) => leave(execution!, stop)) : leave(execution!, ended);
}

/** Reads what a step returned, waiting for it if it is a promise. */
function interpret(
  step: CompiledStep,
  context: unknown,
  run: RunState,
  returned: unknown,
): MaybePromise<Stop | undefined> {
  if (!isThenable(returned) || step.handsBack?.(returned, run)) return readSettled(step, context, run, returned);
  if (mustNotWait(step, run)) return refusePromise(step.name, context as AnyCall, returned);
  if (!step.async) noteSurprise(step.name, run);
  return Promise.resolve(returned).then(
    (value) => readSettled(step, context, run, value),
    (error: unknown) => failure(error, step.name),
  );
}

/** What a hook returns is not a verdict, but a promise is waited for. */
export function interpretHook(
  step: HookedStep<RunState>,
  run: RunState,
  returned: unknown,
): MaybePromise<Stop | undefined> {
  if (!isThenable(returned)) return undefined;
  if (mustNotWait(step, run)) {
    const report = (error: unknown): void => run.suppress(error, `A hook of ${step.name} failed.`);
    (run.ledger.stragglers ??= []).push(Promise.resolve(returned).catch(report));
    return undefined;
  }
  if (!step.async) noteSurprise(step.name, run);
  return Promise.resolve(returned).then(
    () => undefined,
    (error: unknown) => failure(error, step.name),
  );
}

/** Whether waiting for the step is what would make its synchronous method return a promise. */
function mustNotWait(step: Pick<CompiledStep, 'async' | 'keepsSync'>, run: RunState): boolean {
  return step.keepsSync === true && !step.async && run.root.shared?.surprise === undefined;
}

/** The verdict is not known yet, so the call cannot go on. */
function refusePromise(name: string, { service, method }: AnyCall, promise: PromiseLike<unknown>): Stop {
  Promise.resolve(promise).catch(() => {});
  const fault = `${name} returned a promise, but ${service.constructor?.name}.${method} is not declared async.`;
  const fix = 'Declare the method async, keep the step off it, or make the step synchronous.';
  return failure(new PipeweaveError('PW_ASYNC_HANDLER', `${fault} ${fix}`), name);
}

/** A query builder goes back unrun, unless a step has already made the call return a promise. */
export function handsBackLazy(thenable: PromiseLike<unknown>, run: RunState): boolean {
  return run.root.shared?.surprise === undefined && isLazy(thenable);
}

/** Where nothing waits for the run's end, a promise with members of its own, such as `cancel`, keeps them too. */
export function handsBackSpecial(thenable: PromiseLike<unknown>, run: RunState): boolean {
  return run.shared === undefined ? !isPlainPromise(thenable) : handsBackLazy(thenable, run);
}

export function noteSurprise(name: string, run: RunState): void {
  run.ledger.surprise ??= { name, run };
}

function readSettled(step: CompiledStep, context: unknown, run: RunState, value: unknown): Stop | undefined {
  if (step.body) {
    run.holder.value = (context as AnyCall).result = value;
    return undefined;
  }
  try {
    return readVerdict(value, step.name, run);
  } catch (error) {
    // A revoked proxy throws when it is asked what it is, and the run must still unwind.
    return failure(error, step.name);
  }
}

export function readVerdict(verdict: unknown, name: string, run: RunState): Stop | undefined {
  if (verdict === undefined || verdict === true) return undefined;
  if (verdict instanceof Stop) return verdict;
  if (verdict === false) return new Stop('refuse', undefined, name);
  if (!(verdict instanceof Ending)) {
    // Going on would let `null` or `0` from a failed check pass for a yes.
    const what = verdict === null ? 'null' : `a value of type ${typeof verdict}`;
    const fix = 'Return nothing or true to go on, false or reject(reason) to refuse, or finish(value) to end with it.';
    return badVerdict(`${name} returned ${what}, which is not a verdict. ${fix}`, name);
  }
  const { kind, value } = verdict as Ending;
  if (kind === 'break' && !run.nearest((locals) => 'pass' in locals && (value ?? locals.label) === locals.label)) {
    const loop = value === undefined ? 'loop or forEach' : `loop or forEach labelled '${String(value)}'`;
    return badVerdict(`${name} returned breakOut, but it is inside no ${loop}. Use finish() to end the run.`, name);
  }
  return new Stop(kind, value, name);
}

function badVerdict(message: string, name: string): Stop {
  return failure(new PipeweaveError('PW_BAD_VERDICT', message), name);
}
