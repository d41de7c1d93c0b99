import { randomUUID } from 'node:crypto';
import { Queue } from 'bullmq';
import { route } from 'pipeweave';
import { createQueue } from 'pipeweave/bullmq';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { deferred, quietLogger, start } from '../../support/app';
import { startRedis } from '../../support/redis';
import { tableOf } from '../../support/routes';

export class Money {
  constructor(readonly cents: bigint) {}
}

export class Order {
  trail: string[] = [];
  constructor(public data?: any) {}
}

/** A function that throws the first so many times. */
export const failing =
  (times, error: unknown = new Error('boom')) =>
  () => {
    if (times-- > 0) throw error;
  };

/** Gives a test file a Redis, and each of its tests queues of their own. A run that is stranded has a short lock. */
export function useRedis({ lockMs = 400 } = {}) {
  const shared = {} as { redis: Awaited<ReturnType<typeof startRedis>> };
  beforeAll(async () => void (shared.redis = await startRedis()));
  afterAll(() => shared.redis?.close());

  function open(options = {}) {
    const [logger, log] = [quietLogger(), [] as string[]];
    const settings = {
      name: randomUUID(),
      connection: shared.redis.url,
      classes: { order: Order, money: Money },
      backoff: { initialMs: 1 },
      logger,
      ...options,
    };
    const queue = createQueue(settings);
    onTestFinished(() => queue.close());

    let stranded = false;
    /** Starts a worker with an application of its own, as another process would have. */
    async function work(steps, { routes = [], app: appOptions = {}, ...workerOptions }: any = {}, on = queue) {
      const app = await start({
        components: [tableOf(route(Order, steps), ...routes)],
        logger,
        drainTimeoutMs: 50,
        ...appOptions,
      });
      return Object.assign(await on.startWorker(app, { lockMs: stranded ? 400 : lockMs, ...workerOptions }), { app });
    }
    /** A handler that logs each of its methods. */
    const step = (name, handle: any = () => {}, hooks: string[] = []) => ({
      name,
      handle: (order, run) => (log.push(name), order.trail.push(name), handle(order, run)),
      ...Object.fromEntries(hooks.map((hook) => [hook, () => void log.push(`${name}.${hook}`)])),
    });
    /** Runs an order on a worker until `hang` is called, and then leaves it as if that worker had died. */
    async function strand(stepsOf, order = new Order(), workerOptions = {}) {
      const reached = deferred();
      stranded = true;
      const worker = await work(
        stepsOf(() => (reached.resolve(), new Promise(() => {}))),
        { drainTimeoutMs: 0, ...workerOptions },
      );
      const id = await queue.submit(order);
      await reached.promise;
      await worker.close();
      log.push('|');
      return id;
    }
    const run = async (order = new Order()) => queue.waitFor(await queue.submit(order));
    /** The same queue as a dashboard has it. */
    function plain(bullOptions = {}) {
      const bull = new Queue(settings.name, { connection: shared.redis.client, ...bullOptions });
      onTestFinished(() => bull.close());
      return bull;
    }
    const keyOf = (suffix) => `bull:${settings.name}:${suffix}`;
    const isDelayed = async (id) => (await shared.redis.client.zscore(keyOf('delayed'), id)) !== null;
    const untilDelayed = (id) => expect.poll(() => isDelayed(id), { timeout: 30_000, interval: 10 }).toBe(true);
    return { plain, keyOf, untilDelayed, queue, settings, logger, log, work, step, strand, run };
  }
  return { shared, open };
}
