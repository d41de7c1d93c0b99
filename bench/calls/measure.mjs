import { fork } from 'node:child_process';
import { reply } from '../processes.mjs';
import { fileOf } from '../subject.cjs';
import { CONTENDERS, ROWS } from './rows.mjs';

/** The contenders of a row. Given a `baseline`, they are ours alone, each beside itself on that other build. */
function entrantsOf(row, { only, baseline }) {
  const names = ROWS[row].field.filter((name) => !only || only.includes(name));
  if (!baseline) return names.map((name) => ({ name, label: name }));
  return names
    .filter((name) => CONTENDERS[name].make.startsWith('ours.') && fileOf(CONTENDERS[name].entry ?? '.', baseline))
    .flatMap((name) => [
      { name, label: name },
      { name, label: `${name}, baseline`, env: { ...process.env, PIPEWEAVE: baseline } },
    ]);
}

/**
 * Nanoseconds for a call in each round, by contender. Rounds with one index ran side by side, so they make a pair.
 * Each contender gets several processes in turn, because V8 does not compile every process alike.
 */
export async function measureRow(row, settings) {
  const { processes, rounds, execPath } = settings;
  const entrants = entrantsOf(row, settings).map((entrant) => ({ ...entrant, times: [] }));
  for (let turn = 0; turn < processes; turn++) {
    const workers = [];
    try {
      for (const { name, env } of entrants) {
        const { execArgv = [] } = CONTENDERS[name];
        workers.push(fork(new URL('./worker.mjs', import.meta.url), [row, name], { execArgv, execPath, env }));
        await reply(workers.at(-1));
      }
      for (let round = 0; round < rounds; round++) {
        const order = [...workers.keys()];
        for (const index of round % 2 ? order.reverse() : order) {
          workers[index].send('round');
          entrants[index].times.push(await reply(workers[index]));
        }
      }
    } finally {
      for (const worker of workers) worker.kill();
    }
  }
  return Object.fromEntries(entrants.map(({ label, times }) => [label, times]));
}
