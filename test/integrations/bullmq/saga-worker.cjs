// A worker process for random sagas. Each call is written to a file first, which a SIGKILL cannot take back.
const { appendFileSync } = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const pw = require('pipeweave');
const { createQueue, stepKey } = require('pipeweave/bullmq');
const { programs, sagaClasses, stepsOf } = require('./sagas.cjs');

const [connection, journal, seed, count] = process.argv.slice(2);
const world = {
  decide: () => Math.random() < 0.8,
  async call(saga, what, key) {
    appendFileSync(journal, `${saga.number} ${what} ${key}\n`);
    await sleep(5);
    return Number(Math.random() < 0.5);
  },
};

async function main() {
  const classes = sagaClasses(Number(count));
  class Routes {
    table() {
      const all = programs(Number(seed), classes.length);
      return all.map((program, index) => pw.route(classes[index], stepsOf(program, pw, stepKey, world)));
    }
  }
  pw.RouteTable()(Routes.prototype, 'table', Object.getOwnPropertyDescriptor(Routes.prototype, 'table'));
  pw.Configuration()(Routes);
  const logger = { ...console, error() {} };
  const app = await pw.bootstrap({ components: [Routes], logger });
  const queue = createQueue({ name: 'orders', connection, classes: { ...classes }, timeoutMs: 60_000, logger });
  await queue.startWorker(app, { lockMs: 2000, concurrency: 20 });
  process.send('ready');
}

void main();
