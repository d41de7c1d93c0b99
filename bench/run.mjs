// node bench/run.mjs [--rounds N] [--write]      --write puts the figures into docs/performance.md
import { parseArgs } from 'node:util';
import { measureCalls } from './calls.mjs';
import { report, writeFigures } from './report.mjs';
import { measureStartUp } from './start-up.mjs';

const { values } = parseArgs({ options: { rounds: { type: 'string', default: '31' }, write: { type: 'boolean' } } });
const rounds = Number(values.rounds);
const figures = report(await measureCalls(rounds), measureStartUp(Math.ceil(rounds / 3)));
console.log(figures);

if (values.write) writeFigures('performance.md', figures);
