import { detached } from '../engine/run/ambient';
import { AmbientValue } from '../engine/run/ambient-value';
import type { Principal } from './principal';

/** On whose behalf the calling code runs. */
export interface Caller {
  readonly principal: Principal | undefined;
  /** The roles that `'*'` stands for. */
  readonly declaredRoles: readonly string[];
  /** True once the request has ended, so that a timer or a pool that it started does not keep its rights. */
  readonly over?: boolean;
}

const callers = new AmbientValue<Caller>();
let wanted = false;

/** Following requests slows every promise in the process, so it begins only when something will ask. */
export function followRequests(): void {
  wanted = true;
}

export function followsRequests(): boolean {
  return wanted;
}

/** Starts a request, with nothing ambient but its own caller, which lasts until that says it is over. */
export function onBehalfOf<T>(caller: Caller, work: () => T): T {
  return detached(wanted ? () => callers.during(caller, caller, work) : work);
}

/** Does work for a caller who lasts as long as the work. */
export function asCaller<T>(caller: Caller, work: () => T): T {
  return callers.within(caller, work);
}

/** Whether the calling code was started for a caller who has since ended. */
export function outlivedCaller(): boolean {
  return callers.ended !== undefined;
}

export function currentCaller(): Caller | undefined {
  return callers.value;
}
