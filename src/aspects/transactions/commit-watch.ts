import { createAmbient } from '../../index';

type Action = () => unknown;

const ambient = createAmbient<readonly Action[]>();
let isNeeded = false;

/** Until there is a database nothing can commit, and an application that only caches is spared the ambient store. */
export function expectCommits(): void {
  isNeeded = true;
}

/** Has `action` follow the commit of each transaction that `work` begins, ahead of that transaction's own hooks. */
export function watchCommits<Result>(action: Action, work: () => Result): Result {
  return isNeeded ? ambient.within([...commitWatchers(), action], work) : work();
}

export function commitWatchers(): readonly Action[] {
  return ambient.value ?? [];
}
