// One contender in a process of its own, with every case. It times one round of the case that a message names.
import { CASES, CONTENDERS } from './contenders.mjs';

const ROUND_NS = 20e6;

const cases = {};
for (const [name, given] of Object.entries(CASES)) {
  const inputs = Array.from({ length: 8 }, (_, n) => JSON.parse(JSON.stringify(given.make(n))));
  cases[name] = { call: await CONTENDERS[process.argv[2]](given), inputs, passes: given.passes, count: 200 };
}

/** Nanoseconds of processor time for a call, the garbage collector's threads included. */
function round({ call, inputs, passes, count }) {
  const before = process.cpuUsage();
  for (let i = 0; i < count; i++) if (call(inputs[i & 7]) !== passes) throw new Error('The verdict is wrong.');
  const { user, system } = process.cpuUsage(before);
  return ((user + system) * 1000) / count;
}

for (let warming = 0; warming < 15; warming++) {
  for (const one of Object.values(cases)) one.count = Math.ceil(Math.min(one.count * 10, ROUND_NS / round(one)));
  // V8 compiles on other threads.
  await new Promise((resolve) => setTimeout(resolve, 20));
}
process.on('message', (name) => process.send(round(cases[name])));
process.send('ready');
