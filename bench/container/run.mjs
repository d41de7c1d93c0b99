// node bench/container/run.mjs [--write]
import { fork } from 'node:child_process';
import { parseArgs } from 'node:util';
import { reply } from '../processes.mjs';
import { median, number, ratio, table, verdict, writeFigures } from '../report.mjs';
import { CONTENDERS, ROWS } from './contenders.mjs';

const PROCESSES = 2;
const ROUNDS = 9;
const PAIRS = [
  ['pipeweave', 'InversifyJS 8'],
  ['pipeweave', 'InversifyJS 8, jitless: false'],
];

/** Nanoseconds in each round, by contender. Rounds with one index ran side by side. */
async function measure(row) {
  const times = Object.fromEntries(Object.keys(CONTENDERS).map((name) => [name, []]));
  for (let turn = 0; turn < PROCESSES; turn++) {
    const workers = new Map();
    try {
      for (const [name, { execArgv = [] }] of Object.entries(CONTENDERS)) {
        workers.set(name, fork(new URL('./worker.mjs', import.meta.url), [row, name], { execArgv }));
        await reply(workers.get(name));
      }
      for (let round = 0; round < ROUNDS; round++) {
        for (const [name, worker] of workers) {
          worker.send('round');
          times[name].push(await reply(worker));
        }
      }
    } finally {
      for (const worker of workers.values()) worker.kill();
    }
  }
  return times;
}

const { values } = parseArgs({ options: { write: { type: 'boolean' } } });
const results = new Map();
for (const row of Object.keys(ROWS)) results.set(row, await measure(row));

const times = Object.keys(CONTENDERS).map((name) => [
  name,
  ...[...results.values()].map((row) => number(median(row[name]))),
]);
const targets = [...results].flatMap(([row, measured]) =>
  PAIRS.map(([ours, theirs]) => [`${row}, to ${theirs}`, ...verdict(ratio(measured[ours], measured[theirs]), 1)]),
);
const figures = [
  table(['ns to resolve', ...results.keys()], times),
  table(['Target', 'ratio', 'at most', 'result'], targets),
].join('\n\n');
console.log(figures);
if (values.write) writeFigures('container', figures);
