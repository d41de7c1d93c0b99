// node bench/queue/run.mjs [--rounds N] [--write]      Needs redis-server. --write puts the figures into docs/performance.md
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { loadavg } from 'node:os';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { Redis } from 'ioredis';
import { machine, median, number, ratio, table, verdict, writeFigures } from '../report.mjs';
import { CONTENDERS } from './contenders.mjs';

const { values } = parseArgs({ options: { rounds: { type: 'string', default: '7' }, write: { type: 'boolean' } } });
const [RUNS, WARM_UP] = [12_000, 4000];

const [loadBefore] = loadavg();

const probe = createServer().listen(0, '127.0.0.1');
await once(probe, 'listening');
const connection = { host: '127.0.0.1', port: probe.address().port };
await once(probe.close(), 'close');
const server = spawn('redis-server', ['--bind', connection.host, '--port', connection.port, '--save', ''], {
  stdio: 'ignore',
});
process.once('exit', () => server.kill());
const redis = new Redis(connection).on('error', () => {});

async function runsPerSecond(contender, workerCount) {
  await redis.flushall();
  await CONTENDERS[contender].fill('bench', connection, RUNS);
  const workers = Array.from({ length: workerCount }, () =>
    fork(new URL('./contenders.mjs', import.meta.url), [contender, connection.port, 'bench'], { execArgv: [] }),
  );
  await Promise.all(workers.map((worker) => once(worker, 'message')));
  for (const worker of workers) worker.send('go');
  while ((await redis.zcard('bull:bench:completed')) < RUNS) {
    if (await redis.zcard('bull:bench:failed')) throw new Error(`A run of ${contender} failed.`);
    await sleep(200);
  }
  for (const worker of workers) worker.kill();
  // The score of a completed job is the time of its end.
  const endOf = (rank) => redis.zrange('bull:bench:completed', rank, rank, 'WITHSCORES');
  const [[, from], [id, to]] = [await endOf(WARM_UP - 1), await endOf(RUNS - 1)];
  if ((await CONTENDERS[contender].totalOf('bench', connection, id)) !== 510)
    throw new Error(`${contender} did not do the work.`);
  return ((RUNS - WARM_UP) / (to - from)) * 1000;
}

const rows = [];
for (const workerCount of [1, 2]) {
  const [ours, bare] = [[], []];
  for (let round = 0; round < Number(values.rounds); round++) {
    ours.push(await runsPerSecond('pipeweave', workerCount));
    bare.push(await runsPerSecond('bare BullMQ', workerCount));
  }
  const cell = (rates) => `${number(median(rates))} (${number(Math.min(...rates))} to ${number(Math.max(...rates))})`;
  // Of neighbouring rounds, since a shared machine's speed drifts.
  const share = ratio(ours, bare).middle.toFixed(2);
  // A rate that is at least 0.9 of another takes at most 1 / 0.9 of its time.
  const [, , result] = verdict(ratio(bare, ours), 1 / 0.9);
  rows.push([workerCount, cell(ours), cell(bare), share, result]);
}
const version = /redis_version:(\S+)/.exec(await redis.info('server'))[1];
const figures = `${machine()} Redis ${version}. The load average was ${loadBefore.toFixed(1)} at the start.\n\n${table(['Workers', 'pipeweave, runs a second', 'bare BullMQ', 'ratio', 'at least 0.9'], rows)}`;
console.log(figures);
if (values.write) writeFigures('queue', figures);
process.exit();
