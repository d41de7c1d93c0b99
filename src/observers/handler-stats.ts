import type { HandlerEvent, RunObserver } from '../contract/observer';
import type { Outcome } from '../contract/outcome';
import { Histogram } from './histogram';

export interface HandlerFigures extends Readonly<Record<Outcome['status'], number>> {
  readonly chain: string;
  readonly handler: string;
  readonly index: number;
  readonly count: number;
  readonly p50Ms: number;
  readonly p90Ms: number;
  readonly p99Ms: number;
  readonly maxMs: number;
}

export interface HandlerStats extends RunObserver {
  snapshot(): HandlerFigures[];
  reset(): void;
}

/** What is kept of one step, or of one of its hooks. */
interface Entry extends Record<Outcome['status'], number> {
  readonly chain: string;
  readonly name: string;
  readonly hook: 'after' | 'compensate' | undefined;
  readonly index: number;
  readonly microseconds: Histogram;
}

/**
 * Counts each handler's endings, and keeps its latency to two significant digits in a histogram of fixed size.
 *
 * @example
 * console.table(stats.snapshot());
 */
export function handlerStats(): HandlerStats {
  const entries: Entry[] = [];
  // By chain and then by index, since joining those into a key would cost more than all the rest.
  const places = new Map<string, Entry[][]>();

  function entryOf({ type, run, name, index }: HandlerEvent): Entry {
    const hook = type === 'after' || type === 'compensate' ? type : undefined;
    const known = places.get(run.name)?.[index];
    if (known) for (const entry of known) if (entry.name === name && entry.hook === hook) return entry;
    return add(run.name, name, hook, index);
  }

  function add(chain: string, name: string, hook: Entry['hook'], index: number): Entry {
    const microseconds = new Histogram();
    const entry: Entry = { chain, name, hook, index, microseconds, completed: 0, rejected: 0, failed: 0 };
    const byIndex = places.get(chain) ?? [];
    places.set(chain, byIndex);
    (byIndex[index] ??= []).push(entry);
    entries.push(entry);
    return entry;
  }

  return {
    onHandlerEnd(event) {
      const entry = entryOf(event);
      const { status } = event.outcome;
      if (status === 'completed') entry.completed++;
      else entry[status]++;
      entry.microseconds.record(Math.max(1, Math.round(event.durationMs * 1000)));
    },
    snapshot: () => entries.map(figuresOf),
    reset() {
      entries.length = 0;
      places.clear();
    },
  };
}

function figuresOf({ chain, name, hook, index, completed, rejected, failed, microseconds }: Entry): HandlerFigures {
  const handler = hook ? `${name}.${hook}` : name;
  const [p50Ms, p90Ms, p99Ms, maxMs] = [50, 90, 99, 100].map((rank) => microseconds.percentile(rank) / 1000);
  return { chain, handler, index, completed, rejected, failed, count: microseconds.count, p50Ms, p90Ms, p99Ms, maxMs };
}
