// node bench/http/run.mjs [--only NAME]... [--processes N] [--rounds N] [--write]
import { fork } from 'node:child_process';
import { parseArgs } from 'node:util';
import { reply } from '../processes.mjs';
import { median, noiseOf, number, ratio, table, verdict, writeFigures } from '../report.mjs';
import { CONNECTIONS, openClient } from './client.mjs';

const { values } = parseArgs({
  options: {
    only: { type: 'string', multiple: true },
    processes: { type: 'string', default: '9' },
    rounds: { type: 'string', default: '100' },
    write: { type: 'boolean' },
  },
});

const CONTROL = 'pipeweave, again (the noise)';
const BURDENED = 'pipeweave, given 5% more to do';
const PEERS = ['node:http', 'Fastify', 'Hono', 'Koa', 'Express'];
const ALL = ['pipeweave', CONTROL, BURDENED, 'pipeweave, 1,000 endpoints', ...PEERS];
const names = ALL.filter((name) => name === 'pipeweave' || !values.only || values.only.includes(name));
const WARM_UP_ROUNDS = 100;
/** A round is short, so that whatever slows the machine for a moment slows every server. */
const WAVES = 4;
const HOOKS = 10;

async function startServer(name) {
  const argv = [name === CONTROL || name === BURDENED ? 'pipeweave' : name];
  const child = fork(new URL('servers.mjs', import.meta.url), argv, { execArgv: ['--expose-gc'] });
  const client = await openClient(await reply(child));
  const ask = (question) => {
    child.send(question);
    return reply(child);
  };
  const stop = () => {
    client.close();
    child.disconnect();
  };
  return { name, client, ask, stop };
}

/** The servers take turns, in an order that is drawn anew for each round. Gives how many requests each was sent. */
async function takeTurns(servers, rounds) {
  const sent = servers.map(() => 0);
  for (let round = 1; round <= rounds; round++) {
    const order = servers.map((_, index) => ({ index, lot: Math.random() })).sort((a, b) => a.lot - b.lot);
    for (const { index } of order) {
      const { name, client } = servers[index];
      // One more wave for every twenty.
      const requests = (name === BURDENED && (round * WAVES) % 20 === 0 ? WAVES + 1 : WAVES) * CONNECTIONS;
      await client.send(requests);
      sent[index] += requests;
    }
  }
  return sent;
}

/** For each server, in a fresh process: microseconds of its processor time for a request, the kernel's share included. */
async function measure(rounds) {
  const servers = await Promise.all(names.map(startServer));
  const read = () => Promise.all(servers.map(({ ask }) => ask('time')));
  await takeTurns(servers, WARM_UP_ROUNDS);
  const before = await read();
  const sent = await takeTurns(servers, rounds);
  const after = await read();
  for (const { stop } of servers) stop();
  return names.map((name, index) => {
    if (after[index].steps - before[index].steps !== sent[index] * HOOKS) throw new Error(`${name} does other work.`);
    return (after[index].microseconds - before[index].microseconds) / (rounds * WAVES * CONNECTIONS);
  });
}

async function heapFigures() {
  const { client, ask, stop } = await startServer('pipeweave');
  await client.send(WARM_UP_ROUNDS * WAVES * CONNECTIONS);
  const before = await ask('heap');
  await client.send(1e6, 20);
  const after = await ask('heap');
  stop();
  const megabytes = (bytes) => (bytes / 1e6).toFixed(2);
  return `Over a million requests, pipeweave's heap went from ${megabytes(before)} MB to ${megabytes(after)} MB.`;
}

const turns = [];
for (let turn = 0; turn < Number(values.processes); turn++) turns.push(await measure(Number(values.rounds)));
const times = Object.fromEntries(names.map((name, index) => [name, turns.map((turn) => turn[index])]));

const toOurs = (name) => (name === 'pipeweave' ? '' : verdict(ratio(times[name], times.pipeweave))[0]);
const rows = names.map((name) => [name, number(median(times[name])), toOurs(name)]);
const figures = [table(['Server', 'µs for a request', 'to pipeweave'], rows)];
if (!values.only) {
  const noise = noiseOf(ratio(times[CONTROL], times.pipeweave));
  const target = ['pipeweave, to Fastify', ...verdict(ratio(times.pipeweave, times.Fastify), 1, noise)];
  figures.push(table(['Target', 'ratio', 'at most', 'result'], [target]), await heapFigures());
}
console.log(figures.join('\n\n'));
if (values.write) writeFigures('http', figures.join('\n\n'));
