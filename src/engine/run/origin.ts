import type { RunOptions } from '../../contract/run';
import { invalidOption } from '../../errors/options';
import { Lineage, type Ancestor } from './lineage';
import type { RunState } from './run-state';

/** What a run takes from whoever asked for it. */
export interface Origin {
  readonly id: string | undefined;
  /** A submitted run may outlast this one, so it inherits its keys but has a request scope of its own. */
  readonly submitter: Ancestor | undefined;
}

export function originOf(options: RunOptions | undefined, submitter?: Ancestor): Origin | undefined {
  const id = options?.id;
  if (id === undefined && submitter === undefined) return undefined;
  if (id !== undefined && (typeof id !== 'string' || id === '')) {
    throw invalidOption('The id of a run must be a string that is not empty. Leave it out to get a random one.');
  }
  return { id, submitter };
}

export function applyOrigin(run: RunState, { id, submitter }: Origin): void {
  run.ledger.id = id;
  if (submitter && run.environment.ambient) run.ledger.lineage = new Lineage(submitter, run);
}
