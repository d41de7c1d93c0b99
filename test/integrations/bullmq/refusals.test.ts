import { Cluster } from 'ioredis';
import { createChain } from 'pipeweave';
import { createQueue, stepKey } from 'pipeweave/bullmq';
import { redisSessionStore } from 'pipeweave/redis';
import { expect, it } from 'vitest';
import { Order } from './support';

// Nothing here gets as far as connecting.
const open = (options = {}) =>
  createQueue({ name: 'orders', connection: 'redis://127.0.0.1:1', classes: { order: Order }, ...options });

it.each([
  [{ lines: [{ onDone() {} }] }, 'Order.data.lines[0].onDone cannot cross a queue: it is a function'],
  [new Map([['a', Symbol('s')]]), 'Order.data.get("a") cannot cross a queue: it is a symbol'],
  [new Set([1, new (class Price {})()]), 'Order.data[1] cannot cross a queue: it is a Price'],
  [Promise.resolve(), 'it is a Promise'],
  [
    {
      get total() {
        return 1;
      },
    },
    'Order.data.total cannot cross a queue: it is a getter',
  ],
  [{ [Symbol('tag')]: 1 }, 'has a symbol for its name'],
  [Object.assign([1], { more: 2 }), 'an array with named fields'],
  [Object.assign([], { 1: 1, more: 2 }), 'an array with named fields'],
  [Object.assign([1], { '-1': 2 }), 'an array with named fields'],
  [Object.assign(new Map(), { more: 2 }), 'a Map with named fields'],
  [Object.assign(new Set(), { more: 2 }), 'a Set with named fields'],
  [Object.assign(new Date(), { zone: 'UTC' }), 'a Date with named fields'],
])('refuses what cannot be serialised, naming the field: %#', async (data, message) => {
  await expect(open().submit(new Order(data))).rejects.toMatchObject({
    code: 'PW_NOT_SERIALISABLE',
    message: expect.stringContaining(message),
  });
});

it.each([{}, null, new (class Rush extends Order {})()])('refuses a context that has no name: %#', async (context) => {
  await expect(open().submit(context!)).rejects.toThrow('has no name in this queue');
});

class Secretive {
  #pin = 1;
  get pin() {
    return this.#pin;
  }
}

it.each([
  [{ classes: { a: class Heir extends Secretive {} } }, 'Secretive.#pin is #private'],
  [{ classes: { a: class Bag extends Map {} } }, 'it extends Map'],
  [{ classes: [Order] }, 'under a stable name'],
  [{ classes: { a: undefined } }, 'is not a class'],
  [{ name: 'a:b' }, 'no colon'],
  [{ connection: 'localhost' }, 'needs a connection'],
  [{ connection: { port: 1, keyPrefix: 'shop:' } }, 'keyPrefix'],
  [{ connection: 'redis://127.0.0.1:1?keyPrefix=shop' }, 'keyPrefix'],
  [{ connection: { port: 1, stringNumbers: true } }, 'stringNumbers'],
  [{ connection: { port: 1, replyMapping: 'resp3' } }, 'replyMapping'],
  [{ connection: { port: 1, monitor: true } }, 'monitor'],
  [{ connection: { sentinels: [], name: 'main', role: 'slave' } }, 'role'],
  [{ connection: { url: 'localhost:1' } }, 'needs a connection'],
  [{ connection: { redisOptions: { password: 'x' } } }, '"redisOptions"'],
  [{ connection: { socket: { host: 'db' } } }, '"socket"'],
  [{ connection: { sendCommand() {}, duplicate() {}, isOpen: false } }, 'node-redis'],
  [{ connection: new Cluster([{ port: 1 }], { lazyConnect: true }) }, "'{orders}'"],
  [{ backoff: { jitter: 2 } }, 'backoff.jitter'],
  [{ backoff: { maxMs: -1 } }, 'backoff.maxMs'],
  [{ attempts: 0 }, 'attempts must be'],
  [{ attempt: 1 }, 'Did you mean "attempts"'],
])('refuses the options %#', (options, message) => expect(() => open(options)).toThrow(message));

it.each([-1, 1.5, 2 ** 21, '1'])('refuses the priority %s', (priority) =>
  expect(open().submit(new Order(), { priority } as never)).rejects.toThrow('priority must be'),
);

it('refuses work once it is closed, and a worker with no application', async () => {
  const queue = open();
  await expect(queue.startWorker({} as never)).rejects.toThrow('takes the application');
  await queue.close();
  await expect(queue.submit(new Order())).rejects.toMatchObject({ code: 'PW_CLOSED' });
});

it('gives a handler outside a queue a key that no other step has', () => {
  const keys = new Set();
  const step = () => (_context, run) => void keys.add(stepKey(run));
  createChain().addLast(step()).addLast(step()).runSync({});
  expect(keys.size).toBe(2);
});

it('refuses a store with no client', () => expect(() => redisSessionStore({} as never)).toThrow('client of ioredis'));
