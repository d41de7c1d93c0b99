import type { HandlerEvent, RunEvent, RunObserver } from '../contract/observer';
import type { Outcome } from '../contract/outcome';
import { checkCount, checkKeys } from '../errors/options';

export interface RecordedStep extends Pick<HandlerEvent, 'type' | 'name' | 'index' | 'depth'> {
  /** Since the run began. */
  readonly startMs: number;
  /** These two are absent for a step that a timeout left running. */
  readonly durationMs?: number;
  readonly status?: Outcome['status'];
}

export interface RecordedRun {
  readonly id: string;
  readonly name: string;
  readonly status: Outcome['status'];
  readonly durationMs: number;
  /** In the order they began. */
  readonly steps: readonly RecordedStep[];
}

export interface RunRecorder extends RunObserver {
  /** The runs that ended last, oldest first. */
  readonly runs: readonly RecordedRun[];
  /** Draws a run, by default the last, with a bar for each step. */
  waterfall(run?: RecordedRun): string;
}

const BAR_WIDTH = 30;

/**
 * Keeps the timings of the last runs (default 100), and nothing of their data.
 *
 * @example
 * console.log(recorder.waterfall());
 */
export function runRecorder(options: { readonly maxRuns?: number } = {}): RunRecorder {
  checkKeys('runRecorder()', options, ['maxRuns']);
  const maxRuns = checkCount('maxRuns', options.maxRuns ?? 100);
  const open = new WeakMap<RunEvent, (HandlerEvent & { durationMs?: number; outcome?: Outcome })[]>();
  const runs: RecordedRun[] = [];
  return {
    runs,
    onRunStart: (run) => void open.set(run, []),
    onHandlerStart: (event) => void open.get(event.run)?.push(event),
    onRunEnd(run) {
      const steps = (open.get(run) ?? []).map(({ type, name, index, depth, startMs, durationMs, outcome }) => {
        return { type, name, index, depth, startMs: startMs - run.startMs, durationMs, status: outcome?.status };
      });
      open.delete(run);
      runs.push({ id: run.id, name: run.name, status: run.outcome.status, durationMs: run.durationMs, steps });
      if (runs.length > maxRuns) runs.shift();
    },
    waterfall: (run = runs.at(-1)) => (run ? draw(run) : 'No run has ended yet.'),
  };
}

function draw(run: RecordedRun): string {
  const labels = run.steps.map(({ type, name, depth }) => {
    return '  '.repeat(depth + 1) + name + (type === 'after' || type === 'compensate' ? `.${type}` : '');
  });
  const width = labels.reduce((most, label) => Math.max(most, label.length), 0);
  const column = (ms: number): number => Math.min(BAR_WIDTH - 1, Math.floor((ms / (run.durationMs || 1)) * BAR_WIDTH));
  const rows = run.steps.map(({ startMs, durationMs = run.durationMs - startMs, status = 'still running' }, row) => {
    const bar = ' '
      .repeat(column(startMs))
      .padEnd(column(startMs + durationMs) + 1, '█')
      .padEnd(BAR_WIDTH);
    const ending = status === 'completed' ? '' : ` ${status}`;
    return `${labels[row].padEnd(width)} |${bar}| ${durationMs.toFixed(2).padStart(8)} ms${ending}`;
  });
  return [`${run.name} ${run.status} in ${run.durationMs.toFixed(2)} ms`, ...rows].join('\n');
}
