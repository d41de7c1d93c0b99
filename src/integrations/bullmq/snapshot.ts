import type { Key } from '../../contract/run';
import type { Execution } from '../../engine/run/ledger';
import { RunState, type Locals } from '../../engine/run/run-state';
import { messageOf, PipeweaveError } from '../../errors/pipeweave-error';
import type { Classes } from './classes';
import { decode } from './decode';
import type { DurableChain } from './durable-chain';
import { encode, type Encoded } from './encode';
import { storable, type Checkpoint, type Envelope } from './format';

/** What a checkpoint holds of a run. It is encoded as one value, so an item stays the very object that the context has. */
export interface Snapshot {
  readonly context: object;
  readonly result?: unknown;
  /** Present if the last step ended the run with `finish`. */
  readonly finished?: unknown;
  /** What `run.set` was given, by the name of its key, or why it could not be kept. */
  readonly values?: readonly StoredValue[];
  readonly entered?: readonly Frames[];
  readonly succeeded?: readonly Frames[];
}

type StoredValue = { readonly name: string } & ({ readonly value: unknown } | { readonly lost: string });

/** The locals of an execution's views, outermost first. */
type Frames = readonly (Omit<Locals, 'key'> & { readonly key?: { readonly name: string } })[];

/** The values of a durable run. Keys are objects of one process, so what another stored is found by name. */
class RunValues extends Map<object, unknown> {
  constructor(private readonly restored: readonly StoredValue[] = []) {
    super();
  }

  override get(key: object): unknown {
    const { name } = key as Key<unknown>;
    const stored = this.has(key) ? undefined : this.restored.find((other) => other.name === name);
    if (!stored) return super.get(key);
    if ('value' in stored) return stored.value;
    throw new PipeweaveError('PW_NOT_SERIALISABLE', `The run was resumed without its value '${name}'. ${stored.lost}`);
  }

  /** A value that cannot be stored is no error until a resumed run reads it: an `around` may well set it again. */
  stored(classes: Classes): StoredValue[] {
    const byName = new Map<string, StoredValue>();
    for (const [key, value] of this as Map<Key<unknown>, unknown>) {
      const { name } = key;
      try {
        if (byName.has(name)) throw new Error('Two keys have that name. Rename one.');
        encode(value, classes, name);
        byName.set(name, { name, value });
      } catch (error) {
        byName.set(name, { name, lost: messageOf(error) });
      }
    }
    return [...this.restored.filter(({ name }) => !byName.has(name)), ...byName.values()];
  }
}

class RestoredView extends RunState {
  override get<T>(key: Key<T>): T | undefined {
    const local = this.nearest((locals) => (locals.key as Key<T> | undefined)?.name === key.name);
    return local ? (local.item as T) : super.get(key);
  }
}

export function takeSnapshot(
  run: RunState,
  given: Pick<Snapshot, 'context' | 'finished'>,
  keeps: (execution: Execution<RunState>) => boolean,
  classes: Classes,
): Encoded {
  const { entered, succeeded, values } = run.ledger;
  const lists = {
    values: (values as RunValues).stored(classes),
    entered: entered.filter(keeps).map((execution) => framesOf(execution, classes)),
    succeeded: succeeded.filter(keeps).map((execution) => framesOf(execution, classes)),
  };
  const snapshot: Record<string, unknown> = { ...given };
  if (run.value !== undefined) snapshot.result = run.value;
  for (const [name, list] of Object.entries(lists)) if (list.length > 0) snapshot[name] = list;
  return encode(snapshot, classes, 'run');
}

/** That of the last checkpoint, or else what was submitted. */
export function readSnapshot({ context }: Envelope, { state }: Checkpoint, classes: Classes): Snapshot {
  return state === undefined ? { context: decode(context, classes) } : decode(state, classes);
}

export function restoreSnapshot(run: RunState, snapshot: Snapshot, chain: DurableChain): void {
  const revive = (frames: Frames): Execution<RunState> =>
    chain.revive(
      snapshot.context,
      frames.reduce<RunState>((parent, locals) => new RestoredView(run.environment, undefined, parent, locals), run),
    );
  const { ledger } = run;
  ledger.values = new RunValues(snapshot.values);
  for (const list of ['entered', 'succeeded'] as const)
    for (const frames of snapshot[list] ?? []) ledger[list].push(revive(frames));
}

function framesOf({ run }: Execution<RunState>, classes: Classes): Frames {
  const frames: Frames[number][] = [{ step: run.locals!.step }];
  for (let view = run.outer; view; view = view.outer) {
    const { locals } = view;
    if (locals && 'error' in locals) frames.unshift({ error: storable(locals.error, classes) });
    if (!locals?.pass) continue;
    const { pass, item, key } = locals;
    frames.unshift({
      pass,
      ...('item' in locals && { item }),
      ...(key && { key: { name: (key as Key<unknown>).name } }),
    });
  }
  return frames;
}
