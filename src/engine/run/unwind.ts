import type { AnyCall } from '../../contract/call';
import type { Block } from './block';
import type { Execution } from './ledger';
import { drive, wait, type MaybePromise, type Task } from './maybe-async';
import type { RunState } from './run-state';
import { outcomeOf, type Stop } from './stop';

export interface Unwinding {
  readonly woven: boolean;
  readonly async: boolean;
  readonly tail: readonly Block[];
}

/** What follows a run's last step, in this order: compensation, tail handlers, `after`, and disposing its scope. */
export function* unwind(chain: Unwinding, context: unknown, run: RunState, stop: Stop | undefined): Task<void> {
  const { ledger } = run;
  const { refusal } = ledger;
  if (refusal && stop?.kind === 'fail' && stop.value !== refusal.value) {
    run.suppress(stop.value, `${stop.handler} failed after its caller had refused to wait for it.`);
  }
  const outcome = (ledger.outcome = outcomeOf(refusal ?? stop, run.value, ledger.suppressed));
  if (!outcome.ok) yield* compensate(run);
  else if (chain.woven) (context as AnyCall).result = outcome.value;

  for (const block of chain.tail) {
    const ended = yield* wait(block(context, run.shielded()));
    if (ended?.unsuccessful) run.suppress(ended.toError(), `The tail handler ${ended.handler} did not succeed.`);
  }
  yield* callAfter(run);

  if (ledger.stragglers) {
    // They still use the scope, and the caller must not wait for them.
    run.environment.activity.follow(Promise.resolve(drive(outlast(run))));
    return;
  }
  const disposed = drive(dispose(run));
  if (!(disposed instanceof Promise)) return;
  // A dependency that disposes asynchronously must not turn a synchronous method into an asynchronous one.
  if (chain.async || ledger.surprise) yield disposed;
  else run.environment.activity.follow(disposed);
}

/** Undoes what succeeded within `view`, last first. Each execution leaves the ledger, so none is undone twice. */
export function* compensate(view: RunState): Task<void> {
  const { succeeded } = view.ledger;
  const undone: Execution<RunState>[] = [];
  for (const execution of succeeded.splice(0)) (execution.run.isWithin(view) ? undone : succeeded).push(execution);
  for (const execution of undone.reverse()) yield* wait(callHook(execution, 'compensate'));
}

export function callHook(execution: Execution<RunState>, hook: 'after' | 'compensate'): MaybePromise<void> {
  const { step, run } = execution;
  const report = (stop: Stop | undefined): void => {
    if (stop) run.suppress(stop.value, `${step.name}.${hook}() threw.`);
  };
  const progress = step[hook](execution, run.shielded());
  return progress instanceof Promise ? progress.then(report) : report(progress);
}

function* callAfter({ ledger: { entered } }: RunState): Task<void> {
  for (const execution of entered.splice(0).reverse()) yield* wait(callHook(execution, 'after'));
}

function* outlast(run: RunState): Task<void> {
  // A straggler may leave stragglers of its own, which the iterator picks up.
  for (const straggler of run.ledger.stragglers!) yield straggler;
  yield* callAfter(run);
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
