import type { AnyCall } from '../../contract/call';
import type { Block } from './block';
import type { Execution, Hook, Pile } from './ledger';
import { andThen, drive, wait, type MaybePromise, type Task } from './maybe-async';
import type { RunState } from './run-state';
import { outcomeOf, type Stop } from './stop';

export interface Unwinding {
  readonly woven: boolean;
  readonly async: boolean;
  readonly tail: readonly Block[];
}

/**
 * What follows a run's last step, in this order: compensation, tail handlers, `after`, and disposing its scope.
 * The stages that most runs go through are plain functions, since a generator costs more than all their work.
 */
export function unwind(chain: Unwinding, context: unknown, run: RunState, stop: Stop | undefined): MaybePromise<void> {
  const { ledger } = run;
  const { refusal } = ledger;
  if (refusal && stop?.kind === 'fail' && stop.value !== refusal.value) {
    run.suppress(stop.value, `${stop.handler} failed after its caller had refused to wait for it.`);
  }
  const outcome = (ledger.outcome = outcomeOf(refusal ?? stop, run.value, ledger.suppressed));
  if (outcome.ok && chain.woven) (context as AnyCall).result = outcome.value;

  const undoes = !outcome.ok && (ledger.newlySucceeded ?? ledger.lists) !== undefined;
  if (!undoes && chain.tail.length === 0) return unwindFrom(chain, run, ledger.takeEntered());
  return andThen(drive(undoAndTail(chain, context, run, undoes)), () => unwindFrom(chain, run, ledger.takeEntered()));
}

/** The last two stages: `after` for the executions on `pile`, and disposing. */
export function unwindFrom(chain: Unwinding, run: RunState, pile: Pile<RunState> | undefined): MaybePromise<void> {
  const told = callAfter(pile);
  return told ? told.then(() => close(chain, run)) : close(chain, run);
}

function* undoAndTail(chain: Unwinding, context: unknown, run: RunState, undoes: boolean): Task<void> {
  if (undoes) yield* compensate(run);
  for (const block of chain.tail) {
    const ended = yield* wait(block(context, run.shielded()));
    if (ended?.unsuccessful) run.suppress(ended.toError(), `The tail handler ${ended.handler} did not succeed.`);
  }
}

function close(chain: Unwinding, run: RunState): MaybePromise<void> {
  const { ledger } = run;
  if (ledger.stragglers) {
    // They still use the scope, and the caller must not wait for them.
    run.environment.activity.follow(Promise.resolve(drive(outlast(run))));
    return undefined;
  }
  if (ledger.disposers === undefined) {
    ledger.closed = true;
    return undefined;
  }
  const disposed = drive(dispose(run));
  if (!(disposed instanceof Promise)) return undefined;
  // A dependency that disposes asynchronously must not turn a synchronous method into an asynchronous one.
  if (chain.async || ledger.surprise) return disposed;
  run.environment.activity.follow(disposed);
  return undefined;
}

/** Undoes what succeeded within `view`, last first. Each execution leaves the ledger, so none is undone twice. */
export function* compensate(view: RunState): Task<void> {
  const { succeeded } = view.ledger;
  const undone: Execution<RunState>[] = [];
  for (const execution of succeeded.splice(0)) (execution.run.isWithin(view) ? undone : succeeded).push(execution);
  for (const execution of undone.reverse()) yield* wait(callHook(execution, 'compensate'));
}

function callAfter(top: Pile<RunState> | undefined): Promise<void> | undefined {
  for (let pile = top; pile; pile = pile.below) {
    const told = callHook(pile.execution, 'after');
    if (told instanceof Promise) return callAfterLater(told, pile.below);
  }
  return undefined;
}

async function callAfterLater(pending: Promise<void>, top: Pile<RunState> | undefined): Promise<void> {
  await pending;
  for (let pile = top; pile; pile = pile.below) {
    const told = callHook(pile.execution, 'after');
    if (told instanceof Promise) await told;
  }
}

export function callHook(execution: Execution<RunState>, hook: Hook): MaybePromise<void> {
  const { step, run } = execution;
  const view = run.shielded();
  const ended = hook === 'after' ? step.after(execution, view) : step.compensate(execution, view);
  return ended && reportHook(execution, hook, ended);
}

/** An error in a hook hides nothing and skips nothing. */
export function reportHook(
  { step, run }: Execution<RunState>,
  hook: Hook,
  ended: MaybePromise<Stop | undefined>,
): MaybePromise<void> {
  return andThen(ended, (stop) => stop && run.suppress(stop.value, `${step.name}.${hook}() threw.`));
}

function* outlast(run: RunState): Task<void> {
  // A straggler may leave stragglers of its own, which the iterator picks up.
  for (const straggler of run.ledger.stragglers!) yield straggler;
  yield* wait(callAfter(run.ledger.takeEntered()));
  yield* dispose(run);
}

function* dispose(run: RunState): Task<void> {
  const { ledger } = run;
  for (let entry = ledger.disposers?.pop(); entry; entry = ledger.disposers?.pop()) {
    try {
      yield* wait(entry.dispose());
    } catch (error) {
      run.suppress(error, `Disposing ${entry.name} at the end of its run threw.`);
    }
  }
  ledger.closed = true;
}
