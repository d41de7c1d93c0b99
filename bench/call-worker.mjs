// One contender in a process of its own. It times one round for each message.
import { runInThisContext } from 'node:vm';
import { CONTENDERS, SHAPES } from './contenders.mjs';

const [scenario, name] = process.argv.slice(2);
const shape = SHAPES[scenario];
const calls = await CONTENDERS[name]([...Array(20).fill(shape || SHAPES.sync), shape]);
const target = calls.pop();
for (const call of calls) for (let i = 0; i < 2000; i++) await call({ n: 0 });

const first = target({ n: 0 });
const awaits = first instanceof Promise;
await first;
// The input varies and every result is summed, so that nothing can be computed ahead or dropped.
const loop = runInThisContext(`${awaits ? 'async' : ''} (call, count) => {
  const x = { n: 0 };
  let sum = 0;
  for (let i = 0; i < count; i++) { x.n = i & 7; sum = (sum + ${awaits ? 'await' : ''} call(x) - (i & 7)) | 0; }
  return sum;
}`);
const expected = (shape.length * (shape.length + 1)) / 2;

async function round(count) {
  const started = process.hrtime.bigint();
  const sum = await loop(target, count);
  const ns = Number(process.hrtime.bigint() - started) / count;
  if (sum !== ((count * expected) | 0)) throw new Error(`${name} did not do the work of ${scenario}.`);
  return ns;
}

let count = 1000;
for (let warming = 0; warming < 8; warming++) count = Math.ceil(Math.min(count * 10, 25e6 / (await round(count))));
process.on('message', async () => process.send(await round(count)));
process.send('ready');
