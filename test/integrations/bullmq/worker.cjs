// A worker process. Each execution is written to a file first, which a SIGKILL cannot take back.
const { appendFileSync } = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { bootstrap, Pipeline, reject } = require('pipeweave');
const { createQueue, stepKey } = require('pipeweave/bullmq');

const [connection, name, journal] = process.argv.slice(2);
class Order {}
const components = ['a', 'b', 'c', 'd'].map((letter, order) => {
  const note = (what, { data }, run) => appendFileSync(journal, `${data} ${what} ${stepKey(run)}\n`);
  class Step {
    async handle(context, run) {
      note(letter, context, run);
      await sleep(context.data === 'slow' ? 1500 : 10);
      if (letter === 'd' && context.data % 10 === 0) return reject('every tenth');
      context.trail.push(letter);
    }
    async compensate(context, run) {
      note(letter.toUpperCase(), context, run);
      await sleep(10);
    }
  }
  Pipeline({ context: Order, order })(Object.defineProperty(Step, 'name', { value: letter }));
  return Step;
});

async function main() {
  const logger = { ...console, error() {} };
  const app = await bootstrap({ components, logger, drainTimeoutMs: 300 });
  const queue = createQueue({ name, connection, classes: { order: Order }, timeoutMs: 60_000, logger });
  await queue.startWorker(app, { lockMs: 2000 });
  // Opens the queue's other connections, which must close too.
  await queue.waitFor('none').catch(() => {});
  process.once('message', () =>
    app
      .close()
      .then(() => queue.close())
      .then(() => process.disconnect()),
  );
  process.send('ready');
}

void main();
