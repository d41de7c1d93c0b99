import { fork } from 'node:child_process';
import { median } from './report.mjs';

const WOVEN = ['hand-written', 'woven', 'woven, no code generation'];
const FIELD = {
  sync: [...WOVEN, 'woven, 1,000 unrelated handlers', 'runSync', 'tapable', 'koa-compose', 'middy', 'NestJS'],
  async: [...WOVEN, 'tapable', 'koa-compose', 'middy', 'NestJS'],
  mix: [...WOVEN, 'koa-compose', 'NestJS'],
  around: [...WOVEN, 'koa-compose'],
  none: ['hand-written', 'woven'],
};

const reply = (worker) =>
  new Promise((resolve, reject) => {
    const died = () => reject(new Error('A contender failed.'));
    worker.once('exit', died).once('message', (message) => (worker.off('exit', died), resolve(message)));
  });

/** Nanoseconds for a call, by scenario and then by contender. */
export async function measureCalls(rounds) {
  const results = {};
  for (const [scenario, names] of Object.entries(FIELD)) {
    const field = [];
    for (const name of names) {
      const execArgv = name.includes('no code generation') ? ['--disallow-code-generation-from-strings'] : [];
      const worker = fork(new URL('./call-worker.mjs', import.meta.url), [scenario, name], { execArgv });
      await reply(worker);
      field.push({ name, worker, times: [] });
    }
    for (let round = 0; round < rounds; round++) {
      for (const { worker, times } of field) times.push(await (worker.send('round'), reply(worker)));
    }
    for (const { worker } of field) worker.kill();
    results[scenario] = Object.fromEntries(field.map(({ name, times }) => [name, median(times)]));
  }
  return results;
}
