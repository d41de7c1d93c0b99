// node contenders.mjs <contender> <port> <queue>      A worker process. It begins when it is sent a message.
import { Queue, Worker } from 'bullmq';
import { load } from '../subject.cjs';

const { bootstrap, Pipeline } = load();
const { createQueue } = load('./bullmq');

const STEPS = 5;
const CONCURRENCY = 10;

class Order {
  total = 0;
  lines = Array.from({ length: 5 }, (_, index) => ({ sku: `item-${index}`, cents: 100 + index, quantity: 2 }));
}
const work = async (order, step) => void (order.total += order.lines[step].cents);

export const CONTENDERS = {
  pipeweave: {
    async fill(name, connection, count) {
      const queue = createQueue({ name, connection, classes: { order: Order }, timeoutMs: 60_000 });
      await Promise.all(Array.from({ length: count }, () => queue.submit(new Order())));
      await queue.close();
    },
    async prepare(name, connection) {
      const components = Array.from({ length: STEPS }, (_, order) => {
        class Step {
          async handle(context) {
            await work(context, order);
          }
        }
        Pipeline({ context: Order, order })(Step);
        return Step;
      });
      const app = await bootstrap({ components });
      const queue = createQueue({ name, connection, classes: { order: Order } });
      return () => queue.startWorker(app, { concurrency: CONCURRENCY });
    },
    async totalOf(name, connection, id) {
      const queue = createQueue({ name, connection, classes: { order: Order } });
      const { context } = await queue.find(id);
      await queue.close();
      return context.total;
    },
  },

  // BullMQ's own pattern for a job in steps, with the same options.
  'bare BullMQ': {
    async fill(name, connection, count) {
      const queue = new Queue(name, { connection });
      const options = { attempts: 3, backoff: { type: 'exponential', delay: 1000 }, removeOnComplete: { age: 86_400 } };
      await Promise.all(
        Array.from({ length: count }, () => queue.add('order', { step: 0, order: new Order() }, options)),
      );
      await queue.close();
    },
    prepare(name, connection) {
      async function process(job) {
        const { order } = job.data;
        for (let { step } = job.data; step < STEPS; step++) {
          await work(order, step);
          await job.updateData({ step: step + 1, order });
        }
        return order;
      }
      return () => new Worker(name, process, { connection, concurrency: CONCURRENCY });
    },
    async totalOf(name, connection, id) {
      const queue = new Queue(name, { connection });
      const { returnvalue } = await queue.getJob(id);
      await queue.close();
      return returnvalue.total;
    },
  },
};

if (process.send) {
  const [contender, port, name] = process.argv.slice(2);
  process.once('message', await CONTENDERS[contender].prepare(name, { host: '127.0.0.1', port: Number(port) }));
  process.send('ready');
}
