import { isThenable } from '../engine/run/maybe-async';
import type { Activity } from '../lifecycle/activity';
import { logError, type Logger } from '../lifecycle/logger';
import { StartStack } from '../lifecycle/start-stack';
import { disposersOf, hookOf } from './hooks';

interface Resident {
  readonly name: string;
  readonly instance: unknown;
  ticking?: boolean;
}

const NOTHING = new Set<() => unknown>();

/** The instances that live as long as their application, and the calling of their hooks. */
export class Residents {
  readonly stack = new StartStack();
  /** What is left to call, to dispose of each. */
  private readonly disposers = new WeakMap<object, Set<() => unknown>>();
  private readonly unstarted: Resident[] = [];
  /** How far starting has got in `unstarted`. Shifting a long array would copy it each time. */
  private cursor = 0;
  private readonly tickers: Resident[] = [];

  add(name: string, instance: unknown): void {
    if (typeof instance !== 'object' || instance === null || this.disposers.has(instance)) return;
    const hooks = disposersOf(instance);
    const left = hooks.length > 0 ? new Set(hooks) : NOTHING;
    this.disposers.set(instance, left);
    for (const dispose of hooks) this.stack.push(name, () => left.delete(dispose) && dispose());
    this.unstarted.push({ name, instance });
  }

  /** Disposes of one ahead of closing, which then does not do it again. */
  async dispose(instance: object): Promise<void> {
    const left = this.disposers.get(instance) ?? NOTHING;
    for (const dispose of [...left].reverse()) if (left.delete(dispose)) await dispose();
  }

  /** Starts what has been added, up to the first `onStart` that must be waited for, and returns that wait. */
  startNext(): Promise<void> | undefined {
    while (this.cursor < this.unstarted.length) {
      const resident = this.unstarted[this.cursor++];
      const result = hookOf(resident.instance, 'onStart')?.call(resident.instance);
      if (isThenable(result)) return Promise.resolve(result).then(() => this.started(resident));
      this.started(resident);
    }
    this.unstarted.length = this.cursor = 0;
    return undefined;
  }

  /** Calls each `onTick` that is not still pending, so that a slow one holds up no other. */
  tick(activity: Activity, logger: Logger): void {
    for (const resident of this.tickers) {
      if (resident.ticking) continue;
      resident.ticking = true;
      const call = async (): Promise<unknown> => hookOf(resident.instance, 'onTick')?.call(resident.instance);
      const report = (error: unknown): void => logError(logger, error, `${resident.name}.onTick() threw.`);
      activity.follow(
        call()
          .catch(report)
          .finally(() => (resident.ticking = false)),
      );
    }
  }

  private started(resident: Resident): void {
    const { name, instance } = resident;
    const onStop = hookOf(instance, 'onStop');
    if (onStop) this.stack.push(name, () => onStop.call(instance));
    if (hookOf(instance, 'onTick')) this.tickers.push(resident);
  }
}
