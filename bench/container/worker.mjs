// One contender in a process of its own. It times one round for each message.
import { setTimeout as sleep } from 'node:timers/promises';
import { runInThisContext } from 'node:vm';
import { CONTENDERS, ROWS } from './contenders.mjs';

const ROUND_NS = 20e6;
const GRAPHS = 21;

const [row, name] = process.argv.slice(2);
const parts = [];

/** Each class has a source of its own, as an application's do. */
function tree([scope, ...below]) {
  const deps = below.length > 0 ? [tree(below), tree(below)] : [];
  const body =
    deps.length > 0 ? '(a, b) { this.a = a; this.b = b; this.size = a.size + b.size + 1; }' : '() { this.size = 1; }';
  const type = runInThisContext(`(class Part${parts.length} { constructor${body} })`);
  parts.push({ type, deps, scope });
  return type;
}

const roots = Array.from({ length: GRAPHS }, () => tree(ROWS[row]));
const get = await CONTENDERS[name].make(parts);
for (const root of roots) for (let i = 0; i < 2000; i++) get(root);

const target = roots.at(-1);
if ((get(target) === get(target)) !== (ROWS[row][0] === 'singleton')) throw new Error(`${name} has the wrong scope.`);
const kept = Array(8);

/** Nanoseconds of processor time for one, the garbage collector's threads included. Each result is kept, so it is made. */
function round(count) {
  const before = process.cpuUsage();
  for (let i = 0; i < count; i++) kept[i & 7] = get(target);
  const { user, system } = process.cpuUsage(before);
  if (kept.some(({ size }) => size !== 7)) throw new Error(`${name} did not make the graph.`);
  return ((user + system) * 1000) / count;
}

let count = 1000;
for (let warming = 0; warming < 8; warming++) {
  count = Math.ceil(Math.min(count * 10, ROUND_NS / round(count)));
  // V8 compiles on other threads.
  await sleep(20);
}
process.on('message', () => process.send(round(count)));
process.send('ready');
