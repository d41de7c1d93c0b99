import { readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';

const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor(values.length * share)];

export const median = (values) => quantile(values, 0.5);

/** The median and quartiles of the ratios of paired rounds. A machine's drift touches both of a pair alike. */
export function ratio(ours, theirs) {
  const ratios = ours.map((value, round) => value / theirs[round]);
  return { middle: median(ratios), low: quantile(ratios, 0.25), high: quantile(ratios, 0.75) };
}

/** Three cells of a table: the ratio, its limit, and whether it holds. */
export function verdict({ middle, low, high }, most) {
  const digits = (value) => (value < 0.1 ? value.toPrecision(2) : value.toFixed(2));
  const spread = low === undefined ? '' : ` (${digits(low)} to ${digits(high)})`;
  return [digits(middle) + spread, most, middle <= most ? 'met' : '**missed**'];
}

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
