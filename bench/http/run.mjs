// node bench/http/run.mjs [--only NAME]... [--processes N] [--rounds N] [--write]
import { fork } from 'node:child_process';
import { parseArgs } from 'node:util';
import { reply } from '../processes.mjs';
import { median, noiseOf, number, ratio, table, verdict, writeFigures } from '../report.mjs';
import { openClient } from './client.mjs';

const { values } = parseArgs({
  options: {
    only: { type: 'string', multiple: true },
    processes: { type: 'string', default: '3' },
    rounds: { type: 'string', default: '15' },
    write: { type: 'boolean' },
  },
});

const CONTROL = 'pipeweave, again (the noise)';
const ALL = ['pipeweave', CONTROL, 'pipeweave, 1,000 endpoints', 'node:http', 'Fastify', 'Hono', 'Koa', 'Express'];
const names = ALL.filter((name) => name === 'pipeweave' || !values.only || values.only.includes(name));
const WARM_UP = 15_000;
const ROUND = 1000;
const HOOKS = 10;

async function startServer(name) {
  const argv = [name === CONTROL ? 'pipeweave' : name];
  const child = fork(new URL('servers.mjs', import.meta.url), argv, { execArgv: ['--expose-gc'] });
  const port = await reply(child);
  const ask = (question) => {
    child.send(question);
    return reply(child);
  };
  // The connections of one server would time out while the others take their turns.
  const withClient = async (work) => {
    const client = await openClient(port);
    return work(client).finally(client.close);
  };
  await withClient((client) => client.send(WARM_UP));
  return { name, child, ask, withClient };
}

/** Microseconds of the server's processor time for a request, the kernel's share included. */
function round({ name, ask, withClient }) {
  return withClient(async (client) => {
    await client.send(1);
    const before = await ask('time');
    await client.send(ROUND);
    const after = await ask('time');
    if (after.steps - before.steps !== ROUND * HOOKS) throw new Error(`${name} does other work.`);
    return (after.microseconds - before.microseconds) / ROUND;
  });
}

async function heapFigures() {
  const { child, ask, withClient } = await startServer('pipeweave');
  const before = await ask('heap');
  await withClient((client) => client.send(1e6, 20));
  const after = await ask('heap');
  child.disconnect();
  const megabytes = (bytes) => (bytes / 1e6).toFixed(2);
  return `Over a million requests, pipeweave's heap went from ${megabytes(before)} MB to ${megabytes(after)} MB.`;
}

const times = Object.fromEntries(names.map((name) => [name, []]));
for (let turn = 0; turn < Number(values.processes); turn++) {
  const servers = [];
  for (const name of names) servers.push(await startServer(name));
  for (let index = 0; index < Number(values.rounds); index++) {
    for (const server of index % 2 ? servers.toReversed() : servers) times[server.name].push(await round(server));
  }
  for (const { child } of servers) child.disconnect();
}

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
