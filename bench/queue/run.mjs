// node bench/queue/run.mjs [--processes N] [--rounds N] [--write]      Needs redis-server.
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { loadavg } from 'node:os';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { Redis } from 'ioredis';
import { reply } from '../processes.mjs';
import { machine, median, number, ratio, table, verdict, writeFigures } from '../report.mjs';
import { CONTENDERS } from './contenders.mjs';

const { values } = parseArgs({
  options: {
    processes: { type: 'string', default: '5' },
    rounds: { type: 'string', default: '30' },
    write: { type: 'boolean' },
  },
});
/** For each worker. Until about then V8 is compiling on a core that Redis needs. */
const WARM_UP = 16_000;
const ROUND_MS = 100;
/** More than a round takes. */
const RUNS_A_ROUND = 1200;

const [loadBefore] = loadavg();

const probe = createServer().listen(0, '127.0.0.1');
await once(probe, 'listening');
const connection = { host: '127.0.0.1', port: probe.address().port };
await once(probe.close(), 'close');
const server = spawn('redis-server', ['--bind', connection.host, '--port', connection.port, '--save', ''], {
  stdio: 'ignore',
});
const children = [server];
process.once('exit', () => children.forEach((child) => child.kill('SIGKILL')));
// A suspended worker would outlive an interrupted benchmark.
process.once('SIGINT', () => process.exit(1));
const redis = new Redis(connection).on('error', () => {});

/** Workers on a queue of their own, which are suspended except in their turn. */
async function startTeam(contender, name, workerCount) {
  const workers = Array.from({ length: workerCount }, () =>
    fork(new URL('./contenders.mjs', import.meta.url), [contender, connection.port, name], { execArgv: [] }),
  );
  const failed = () => redis.zcard(`bull:${name}:failed`);
  const signal = (which) => workers.forEach((worker) => worker.kill(which));
  children.push(...workers);
  await Promise.all(workers.map((worker) => reply(worker)));
  for (const worker of workers) worker.send('go');
  const completed = () => redis.zcard(`bull:${name}:completed`);
  while ((await completed()) < WARM_UP * workerCount && !(await failed())) await sleep(ROUND_MS);
  signal('SIGSTOP');

  async function round() {
    const before = await completed();
    const startMs = performance.now();
    signal('SIGCONT');
    await sleep(ROUND_MS);
    signal('SIGSTOP');
    const ms = performance.now() - startMs;
    if ((await redis.llen(`bull:${name}:wait`)) === 0)
      throw new Error(`${contender} ran out of work. Raise RUNS_A_ROUND.`);
    return { runs: (await completed()) - before, ms };
  }

  async function end() {
    signal('SIGKILL');
    if (await failed()) throw new Error(`A run of ${contender} failed.`);
    const [id] = await redis.zrange(`bull:${name}:completed`, -1, -1);
    if ((await CONTENDERS[contender].totalOf(name, connection, id)) !== 510)
      throw new Error(`${contender} did not do the work.`);
  }
  return { round, end, runs: 0, ms: 0 };
}

/** The runs a second of each contender. They take short turns, since a shared machine's speed drifts. */
async function measure(workerCount) {
  await redis.flushall();
  // All beforehand, or this process's garbage would be collected on a core that a worker needs.
  const runs = WARM_UP * workerCount + Number(values.rounds) * RUNS_A_ROUND;
  await CONTENDERS.pipeweave.fill('ours', connection, runs);
  await CONTENDERS['bare BullMQ'].fill('bare', connection, runs);
  const teams = [
    await startTeam('pipeweave', 'ours', workerCount),
    await startTeam('bare BullMQ', 'bare', workerCount),
  ];
  for (let round = 0; round < Number(values.rounds); round++) {
    for (const team of round % 2 ? teams.toReversed() : teams) {
      const done = await team.round();
      team.runs += done.runs;
      team.ms += done.ms;
    }
  }
  for (const team of teams) await team.end();
  return teams.map((team) => (team.runs / team.ms) * 1000);
}

const rows = [];
for (const workerCount of [1, 2]) {
  const turns = [];
  for (let turn = 0; turn < Number(values.processes); turn++) turns.push(await measure(workerCount));
  const [ours, bare] = [0, 1].map((index) => turns.map((rates) => rates[index]));
  const [share] = verdict(ratio(ours, bare));
  // A rate that is at least 0.9 of another takes at most 1 / 0.9 of its time.
  const [, , result] = verdict(ratio(bare, ours), 1 / 0.9);
  rows.push([workerCount, number(median(ours)), number(median(bare)), share, result]);
}
const version = /redis_version:(\S+)/.exec(await redis.info('server'))[1];
const figures = `${machine()} Redis ${version}. The load average was ${loadBefore.toFixed(1)} at the start.\n\n${table(['Workers', 'pipeweave, runs a second', 'bare BullMQ', 'ratio', 'at least 0.9'], rows)}`;
console.log(figures);
if (values.write) writeFigures('queue', figures);
process.exit();
