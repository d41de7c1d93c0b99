// A worker process that one run kills, while the others are still under way.
const { setTimeout: sleep } = require('node:timers/promises');
const { bootstrap, Pipeline } = require('pipeweave');
const { createQueue } = require('pipeweave/bullmq');

const [connection, name, maxResumes] = process.argv.slice(2);
class Order {}
class Render {
  async handle({ data }) {
    await sleep(data === 'crash' ? 50 : 200);
    if (data === 'crash') process.kill(process.pid, 'SIGKILL');
  }
}
Pipeline({ context: Order })(Render);

async function main() {
  const logger = { ...console, error() {} };
  const app = await bootstrap({ components: [Render], logger });
  process.send('ready');
  const queue = createQueue({ name, connection, classes: { order: Order }, timeoutMs: 60_000, logger });
  await queue.startWorker(app, { lockMs: 1000, maxResumes: Number(maxResumes) });
}

void main();
