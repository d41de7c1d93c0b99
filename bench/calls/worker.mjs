// One contender in a process of its own. It times one round for each message.
import { CONTENDERS, ROWS } from './rows.mjs';
import { evaluate, handlersOf, PLAIN } from './shapes.mjs';

const ROUND_NS = 20e6;

const [row, name] = process.argv.slice(2);
const { shape, told = 0, options } = ROWS[row];
const contender = CONTENDERS[name];
const [file, exported] = contender.make.split('.');
const { [exported]: make } = await import(`./${file}.mjs`);

const calls = await make([...Array(20).fill(shape || PLAIN), shape], { ...options, ...contender.options });
const target = calls.pop();
for (const call of calls) for (let i = 0; i < 1000; i++) await call({ n: 0, told: 0 });

const first = target({ n: 0, told: 0 });
const awaits = first instanceof Promise;
await first;
// The input varies and every result is summed, so that nothing can be computed ahead or dropped.
const loop = evaluate(`${awaits ? 'async' : ''} (call, count, x) => {
  let sum = 0;
  for (let i = 0; i < count; i++) { x.n = i & 7; sum = (sum + ${awaits ? 'await' : ''} call(x) - (i & 7)) | 0; }
  return sum;
}`);
const expected = handlersOf(shape).reduce((sum, { number }) => sum + number, 0);

/** Nanoseconds of processor time for a call, the garbage collector's threads included. */
async function round(count) {
  const x = { n: 0, told: 0 };
  const before = process.cpuUsage();
  const sum = await loop(target, count, x);
  const { user, system } = process.cpuUsage(before);
  if (sum !== ((count * expected) | 0) || x.told !== count * told)
    throw new Error(`${name} did not do the work of ${row}.`);
  return ((user + system) * 1000) / count;
}

/** V8 compiles on other threads, which a loaded machine holds up. They are done once the process is idle. */
async function compilerIdle() {
  for (let used = Infinity; used > 1500;) {
    const before = process.cpuUsage();
    await new Promise((resolve) => setTimeout(resolve, 10));
    const { user, system } = process.cpuUsage(before);
    used = user + system;
  }
}

let count = 1000;
for (let warming = 0; warming < 8; warming++) {
  count = Math.ceil(Math.min(count * 10, ROUND_NS / (await round(count))));
  if (warming % 3 === 1) await compilerIdle();
}
process.on('message', async () => process.send(await round(count)));
process.send('ready');
