import type { RecordableHistogram } from 'node:perf_hooks';
import type { RunObserver } from '../contract/observer';
import type { Outcome } from '../contract/outcome';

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

type Tally = Pick<HandlerFigures, 'chain' | 'handler' | 'index'> & Record<Outcome['status'], number>;

/**
 * Counts each handler's endings, and keeps its latency to two significant digits in a histogram of fixed size.
 *
 * @example
 * console.table(stats.snapshot());
 */
export function handlerStats(): HandlerStats {
  const { createHistogram } = require('node:perf_hooks') as typeof import('node:perf_hooks');
  const entries = new Map<string, { tally: Tally; microseconds: RecordableHistogram }>();
  return {
    onHandlerEnd({ type, run, name, index, durationMs, outcome }) {
      const handler = type === 'after' || type === 'compensate' ? `${name}.${type}` : name;
      const key = `${run.name}\n${index}\n${handler}`;
      let entry = entries.get(key);
      if (!entry) {
        const tally = { chain: run.name, handler, index, completed: 0, rejected: 0, failed: 0 };
        entries.set(key, (entry = { tally, microseconds: createHistogram({ figures: 2 }) }));
      }
      entry.tally[outcome.status]++;
      entry.microseconds.record(Math.max(1, Math.round(durationMs * 1000)));
    },
    snapshot: () =>
      [...entries.values()].map(({ tally, microseconds }) => {
        const [p50Ms, p90Ms, p99Ms, maxMs] = [50, 90, 99, 100].map((rank) => microseconds.percentile(rank) / 1000);
        return { ...tally, count: microseconds.count, p50Ms, p90Ms, p99Ms, maxMs };
      }),
    reset: () => entries.clear(),
  };
}
