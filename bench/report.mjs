import { readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(values.length * share)];

export const median = (values) => quantile(values, 0.5);

export const quartiles = (values) => ({
  middle: median(values),
  low: quantile(values, 0.25),
  high: quantile(values, 0.75),
});

/** The median and quartiles of the ratios of paired rounds. A machine's drift touches both of a pair alike. */
export const ratio = (ours, theirs) => quartiles(ours.map((value, round) => value / theirs[round]));

/**
 * Three cells of a table: the ratio, its limit, and whether it holds. It is only level with its limit unless its
 * upper quartile holds too, and its lead is more than `noise`.
 */
export function verdict({ middle, low, high }, most, noise = 0) {
  const digits = (value) => (value < 0.1 ? value.toPrecision(2) : value.toFixed(2));
  const spread = low === undefined ? '' : ` (${digits(low)} to ${digits(high)})`;
  const clear = (high ?? middle) < most && middle < most * (1 - noise);
  const held = clear ? 'met' : 'level';
  return [digits(middle) + spread, most, middle <= most ? held : '**missed**'];
}

/** How far from 1 the quartiles lie, in the ratio of a contender to itself. */
export const noiseOf = ({ low, high }) => Math.max(1 - low, high - 1);

export const number = (value) => value?.toLocaleString('en', { maximumFractionDigits: value < 100 ? 1 : 0 }) ?? '';
export const table = (head, rows) =>
  [head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');

export const machine = () => `Node ${process.versions.node} on ${cpus().length} cores of ${cpus()[0].model.trim()}.`;

/** Replaces what stands between `<!-- figures: name -->` and `<!-- end of figures -->` on the page of figures. */
export function writeFigures(name, figures) {
  const page = new URL('../docs/performance.md', import.meta.url);
  const text = readFileSync(page, 'utf8');
  const between = new RegExp(`(<!-- figures: ${name} -->)[^]*?(<!-- end of figures -->)`);
  if (!between.test(text)) throw new Error(`docs/performance.md has no place for the figures '${name}'.`);
  writeFileSync(
    page,
    text.replace(between, (_all, start, end) => [start, figures, end].join('\n\n')),
  );
}
