// node bench/http/run.mjs [--write] [--quick]. It needs wrk, `npm run build`, and `npm install` in this folder.
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';

const quick = process.argv.includes('--quick');
const NAMES = ['pipeweave', 'Fastify', 'node:http', 'pipeweave, 1,000 endpoints', 'Hono', 'Koa', 'Express'].slice(
  0,
  quick ? 3 : undefined,
);
const ROUNDS = quick ? 3 : 5;
const deadline = Date.now() + 300_000;

function load({ name, url }) {
  const output = execFileSync('wrk', ['-t1', '-c50', '-d1s', url], { encoding: 'utf8' });
  if (/Non-2xx|Socket errors/.test(output)) throw new Error(`${name} failed requests:\n${output}`);
  return Number(/Requests\/sec:\s+([\d.]+)/.exec(output)[1]);
}

async function sample({ child }) {
  child.send('sample');
  const [{ steps, heapBytes }] = await once(child, 'message');
  return { requests: steps / 10, megabytes: (heapBytes / 1e6).toFixed(2) };
}

const servers = [];
for (const name of NAMES) {
  const child = fork(new URL('servers.mjs', import.meta.url), [name], { execArgv: ['--expose-gc'] });
  const [port] = await once(child, 'message');
  const server = { name, child, url: `http://127.0.0.1:${port}/item9`, rates: [] };
  const body = await (await fetch(server.url)).text();
  if (body !== '{"hello":"world"}' || (await sample(server)).requests !== 1)
    throw new Error(`${name} does other work.`);
  load(server);
  servers.push(server);
}

const first = await sample(servers[0]);
for (let round = 0; round < ROUNDS; round++) {
  for (const server of round % 2 ? servers.toReversed() : servers) server.rates.push(load(server));
}
let last = await sample(servers[0]);
if (!quick) {
  while (last.requests - first.requests < 1e6 && Date.now() < deadline) {
    load(servers[0]);
    last = await sample(servers[0]);
  }
}
for (const { child } of servers) child.disconnect();

const whole = (number) => Math.round(number).toLocaleString('en');
const rows = servers.map(({ name, rates }) => {
  rates.sort((a, b) => a - b);
  return `| ${name} | ${whole(rates[ROUNDS >> 1])} | ${whole(rates[0])} to ${whole(rates.at(-1))} |`;
});
const report = [
  `Node ${process.versions.node} on ${availableParallelism()} cores.\n`,
  '| Server | Requests a second | Range |\n| --- | --: | --: |',
  ...rows,
  `\nOver ${whole(last.requests - first.requests)} requests, pipeweave's heap went from ${first.megabytes} MB to ${last.megabytes} MB.`,
].join('\n');
console.log(report);

if (process.argv.includes('--write')) {
  const page = new URL('../../docs/http-performance.md', import.meta.url);
  writeFileSync(page, `${readFileSync(page, 'utf8').split('\n## Results')[0]}\n## Results\n\n${report}\n`);
}
