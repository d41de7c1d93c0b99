// node bench/run.mjs [--rounds N] [--write]      --write puts the figures into docs/performance.md
import { readFileSync, writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { measureCalls } from './calls.mjs';
import { report } from './report.mjs';
import { measureStartUp } from './start-up.mjs';

const { values } = parseArgs({ options: { rounds: { type: 'string', default: '31' }, write: { type: 'boolean' } } });
const rounds = Number(values.rounds);
const figures = report(await measureCalls(rounds), measureStartUp(Math.ceil(rounds / 3)));
console.log(figures);

if (values.write) {
  const page = new URL('../docs/performance.md', import.meta.url);
  const text = readFileSync(page, 'utf8');
  writeFileSync(
    page,
    text.replace(/(<!-- figures -->)[^]*(<!-- end of figures -->)/, (_all, start, end) =>
      [start, figures, end].join('\n\n'),
    ),
  );
}
