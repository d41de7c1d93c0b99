// node bench/validation/run.mjs [--rounds N] [--write]      --write puts the figures into docs/performance.md
import { fork } from 'node:child_process';
import { parseArgs } from 'node:util';
import { reply } from '../processes.mjs';
import { median, ratio, table, verdict, writeFigures } from '../report.mjs';
import { CASES, CONTENDERS, LIBRARY } from './contenders.mjs';

const { values } = parseArgs({ options: { rounds: { type: 'string', default: '21' }, write: { type: 'boolean' } } });

const cases = Object.keys(CASES);
const workers = new Map();
const times = {};
try {
  for (const name of Object.keys(CONTENDERS)) {
    const execArgv = name.includes('no code generation') ? ['--disallow-code-generation-from-strings'] : [];
    workers.set(name, fork(new URL('./worker.mjs', import.meta.url), [name], { execArgv }));
    await reply(workers.get(name));
    times[name] = Object.fromEntries(cases.map((one) => [one, []]));
  }
  for (let round = 0; round < Number(values.rounds); round++) {
    for (const one of cases) {
      for (const [name, worker] of workers) {
        worker.send(one);
        times[name][one].push(await reply(worker));
      }
    }
  }
} finally {
  for (const worker of workers.values()) worker.kill();
}

const microseconds = (rounds) => (median(rounds) / 1000).toFixed(2);
const targets = ['`@Parse`', '`@Validate`'].flatMap((name) =>
  cases.map((one) => [
    `${name} to the library: ${one}`,
    ...verdict(ratio(times[name][one], times[LIBRARY][one]), CASES[one].passes ? 0.1 : 1),
  ]),
);
const figures = [
  table(
    ['µs for an order', ...cases],
    Object.entries(times).map(([name, byCase]) => [name, ...cases.map((one) => microseconds(byCase[one]))]),
  ),
  table(['Target', 'ratio', 'at most', 'result'], targets),
].join('\n\n');
console.log(figures);
if (values.write) writeFigures('validation', figures);
