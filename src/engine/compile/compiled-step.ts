import type { AnyCall } from '../../contract/call';
import { Ending } from '../../contract/verdict';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { isThenable, type MaybePromise } from '../run/maybe-async';
import type { RunState } from '../run/run-state';
import { failure, Stop } from '../run/stop';
import { isLazy, isPlainPromise } from '../run/thenable';

/** Something to call, and how to read what it returns. */
export interface CompiledStep {
  readonly name: string;
  readonly target: { handle(context: unknown, run: RunState): unknown };
  readonly async: boolean;
  readonly body: boolean;
  /** On the body of a synchronous method: whether a thenable is itself the result, rather than one to wait for. */
  readonly handsBack?: (thenable: PromiseLike<unknown>, run: RunState) => boolean;
}

/** Calls one step. */
export function perform(step: CompiledStep, context: unknown, run: RunState): MaybePromise<Stop | undefined> {
  let returned: unknown;
  try {
    returned = step.target.handle(context, run);
  } catch (error) {
    return failure(error, step.name);
  }
  return interpret(step, context, run, returned);
}

/** Reads what a step returned, waiting for it if it is a promise. */
export function interpret(
  step: CompiledStep,
  context: unknown,
  run: RunState,
  returned: unknown,
): MaybePromise<Stop | undefined> {
  if (!isThenable(returned) || step.handsBack?.(returned, run)) return readSettled(step, context, run, returned);
  if (!step.async) noteSurprise(step.name, run);
  return Promise.resolve(returned).then(
    (value) => readSettled(step, context, run, value),
    (error: unknown) => failure(error, step.name),
  );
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
  if (!step.body) return readVerdict(value, step.name, run);
  run.value = (context as AnyCall).result = value;
  return undefined;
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
