import { everyRoute, Pipeline, PipelineExecutor, reject, route } from 'pipeweave';
import { expect, it } from 'vitest';
import { quietLogger, start, thrownBy } from '../support/app';
import { tableOf } from '../support/routes';

class Job {
  log: string[] = [];
}
const say = (word) => (job) => void job.log.push(word);

async function startWith(routes, ...components) {
  const app = await start({ components: [tableOf(...routes), ...components], logger: quietLogger() });
  return { app, executor: app.get(PipelineExecutor) };
}

async function logOf(executor, job) {
  await executor.run(job);
  return job.log.join(' ');
}

it('slots a handler from elsewhere into a table', async () => {
  @Pipeline({ context: Job, order: 150 })
  class Between {
    handle(job) {
      job.log.push('between');
    }
  }
  const { executor } = await startWith([route(Job, [say('a'), say('b')])], Between);
  expect(await logOf(executor, new Job())).toBe('a between b');
});

it('takes the route of the nearest ancestor, and adds bindings of a subclass to it', async () => {
  class Urgent extends Job {}
  class Panic extends Urgent {}
  class Audited extends Job {}
  @Pipeline({ context: Audited, order: 1 })
  class Audit {
    handle(job) {
      job.log.push('audit');
    }
  }
  const { executor } = await startWith([route(Job, [say('job')]), route(Urgent, [say('urgent')])], Audit);
  const logs = await Promise.all([new Job(), new Panic(), new Audited()].map((job) => logOf(executor, job)));
  expect(logs).toEqual(['job', 'urgent', 'audit job']);
});

it.each([
  ['completed', () => {}],
  ['rejected', () => reject('no')],
  ['failed', () => JSON.parse('{')],
])('runs head first and every tail handler when the route has %s', async (status, step) => {
  const broken = new Error('tail');
  const tail = [
    () => {
      throw broken;
    },
    (job, run) => void job.log.push(run.outcome.status),
  ];
  const { executor } = await startWith([route(Job, [say('step'), step]), everyRoute({ head: [say('head')], tail })]);
  const job = new Job();
  expect(executor.runSync(job)).toMatchObject({ status, suppressed: [broken] });
  expect(job.log).toEqual(['head', 'step', status]);
});

it('weaves a service from a table, without head or tail', async () => {
  class Orders {
    place(log) {
      return [...log, 'body'];
    }
  }
  const routes = [
    route(Orders, 'place', [({ args }) => void args[0].push('check')]),
    everyRoute({ head: [() => false] }),
  ];
  expect((await startWith(routes)).app.get(Orders).place([])).toEqual(['check', 'body']);
});

it.each([new Job(), {}, null, Job])('has no route for %o', async (context) => {
  const { executor } = await startWith([]);
  await expect(executor.run(context)).rejects.toMatchObject({ code: 'PW_NO_ROUTE' });
  expect(thrownBy(() => executor.runSync(context)).code).toBe('PW_NO_ROUTE');
});

it('refuses runSync before any handler runs when even a tail handler is async', async () => {
  const { executor } = await startWith([route(Job, [say('a')]), everyRoute({ tail: [async () => {}] })]);
  const job = new Job();
  expect(thrownBy(() => executor.runSync(job)).code).toBe('PW_ASYNC_HANDLER');
  expect(job.log).toEqual([]);
});
