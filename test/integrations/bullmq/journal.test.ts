import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Classes } from '../../../src/integrations/bullmq/stored/classes';
import { encode } from '../../../src/integrations/bullmq/stored/encode';
import { checkpointText, newRound } from '../../../src/integrations/bullmq/stored/format';
import { Journal } from '../../../src/integrations/bullmq/stored/journal';

// Not through a queue, where thousands of changes would each wait for Redis.
class Order {}
const classes = new Classes({ order: Order });
const textOf = (value) => JSON.stringify(encode(value, classes, 'value'));

const MAKERS = [
  ...[() => ({}), () => [1, 2, 3], () => new Map(), () => new Set(), () => new Order(), () => Object.create(null)],
  ...[() => new Date(0), () => Buffer.from('ab'), () => new Error('boom'), () => 'x'.repeat(30_000), () => NaN],
];
const KEYS = ['a', 'b', '7', '2', '$', '__proto__'];

function objectsIn(root) {
  const found = new Set([root]);
  for (const object of found) {
    const inner = object instanceof Map || object instanceof Set ? object.values() : Object.values(object);
    for (const value of inner) if (typeof value === 'object') found.add(value);
  }
  return [...found];
}

function change(target, key, value, removes) {
  const index = KEYS.indexOf(key);
  if (Array.isArray(target)) target.splice(index, removes ? 2 : index % 2, ...(removes ? [] : [value]));
  else if (target instanceof Map) void (removes ? target.delete(key) : target.set(key, value));
  else if (target instanceof Set) void (removes ? target.delete([...target][0]) : target.add(value));
  else if (target instanceof Date) target.setTime(index);
  else if (target instanceof Buffer) target[0] = index;
  else if (target instanceof Error) target.message = key;
  else if (removes) delete target[key];
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
}

it('reads back every state as it was, with its order and its shared objects, and the settled one after a rewind', () => {
  const edit = fc.record({
    target: fc.nat(),
    key: fc.constantFrom(...KEYS),
    value: fc.nat(MAKERS.length + 4),
    removes: fc.nat(3).map((number) => number === 0),
    next: fc.constantFrom('go on', 'go on', 'capture', 'capture', 'settle', 'spoil', 'reopen', 'rewind'),
  });
  const property = fc.property(fc.array(edit, { minLength: 30, maxLength: 60 }), (edits) => {
    const submitted = encode(new Order(), classes, 'order');
    const sent = [];
    let journal = new Journal(submitted, newRound(0), classes);
    let settled = textOf(journal.context);
    function reopen() {
      const { from, entries, shortened } = journal.take();
      sent.splice(from, shortened ? Infinity : entries.length, ...entries);
      const checkpoint = { ...newRound(0).checkpoint, settled: journal.settled };
      return new Journal(submitted, { checkpoint, entries: sent, replaces: false }, classes);
    }
    for (const { target, key, value, removes, next } of edits) {
      const context: any = journal.context;
      const objects = objectsIn(context);
      const made = MAKERS[value]?.() ?? objects[value % objects.length];
      change(objects[target % objects.length], key, made, removes);
      if (next === 'go on') continue;
      if (next === 'spoil') {
        context.spoilt = [{}, () => {}];
        expect(() => journal.capture(new Map(), false)).toThrow('run.context.spoilt[1]');
        delete context.spoilt;
      }
      journal.capture(new Map(), next === 'settle');
      if (next === 'settle') settled = textOf(context);
      if (next === 'rewind') journal.rewind(() => false);
      const read = reopen();
      expect(textOf(read.context)).toBe(next === 'rewind' ? settled : textOf(context));
      if (next === 'reopen') journal = read;
    }
  });
  fc.assert(property, { seed: 18, numRuns: 150 });
});

it.each([
  ['a getter', ({ plain }) => Object.defineProperty(plain, 'total', { get: () => 1, enumerable: true })],
  ['a hidden field', ({ plain }) => Object.defineProperty(plain, 'total', { value: 1 })],
  ['a hidden field in place of a plain one', ({ filled }) => Object.defineProperty(filled, 'a', { enumerable: false })],
  ['a symbol', ({ plain }) => (plain[Symbol('tag')] = 1)],
  ['a named field of an array', ({ list }) => (list.more = 1)],
  ['a class that is not listed', ({ plain }) => Object.setPrototypeOf(plain, class Price {}.prototype)],
])('refuses an object that it has already written once that gains %s', (_what, spoil) => {
  const journal = new Journal(
    encode({ plain: {}, filled: { a: 1 }, list: [] }, classes, 'order'),
    newRound(0),
    classes,
  );
  spoil(journal.context);
  expect(() => journal.capture(new Map(), true)).toThrow('cannot cross a queue');
});

it('writes any checkpoint as JSON that reads back the same', () => {
  const count = fc.nat(3);
  const checkpoints = fc.record(
    {
      version: fc.constant(2),
      round: count,
      entries: count,
      chain: fc.stringMatching(/^[0-9a-f]{32}$/),
      done: count,
      settled: count,
      salt: fc.string(),
      sealed: fc.constant(true),
      finished: fc.constant({ how: 'failed', attempts: 1, stalls: 0 }),
    },
    { requiredKeys: ['version', 'round', 'entries'] },
  );
  const property = fc.property(checkpoints, (checkpoint) => {
    for (const one of [checkpoint, { ...checkpoint, salt: undefined, finished: undefined }]) {
      expect(JSON.parse(checkpointText(one))).toEqual(one);
    }
  });
  fc.assert(property, { seed: 18, numRuns: 300 });
});
