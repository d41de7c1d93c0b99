import { AsyncLocalStorage } from 'node:async_hooks';
import type { Principal } from './principal';

/** On whose behalf the calling code runs. */
export interface Caller {
  readonly principal: Principal | undefined;
  /** The roles that `'*'` stands for. */
  readonly declaredRoles: readonly string[];
  /** True once the request has ended, so that a timer or a pool that it started does not keep its rights. */
  readonly over?: boolean;
}

const storage = new AsyncLocalStorage<Caller>();
let wanted = false;

/** Following requests slows every promise in the process, so it begins only when something will ask. */
export function followRequests(): void {
  wanted = true;
}

export function followsRequests(): boolean {
  return wanted;
}

export function onBehalfOf<T>(caller: Caller, work: () => T): T {
  return storage.run(caller, work);
}

export function currentCaller(): Caller | undefined {
  const caller = storage.getStore();
  return caller?.over ? undefined : caller;
}
