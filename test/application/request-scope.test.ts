import { setImmediate as nextTurn } from 'node:timers/promises';
import { Component, createKey, currentRun, Pipeline, PipelineExecutor, Service } from 'pipeweave';
import { createServer } from 'pipeweave/http';
import { beforeEach, expect, it, onTestFinished } from 'vitest';
import { deferred, problemsOf, start } from '../support/app';

let made: Basket[];
beforeEach(() => void (made = []));

@Component({ scope: 'request' })
class Basket {
  items = [];
  disposed = false;
  constructor() {
    made.push(this);
  }
  dispose() {
    this.disposed = true;
  }
}

@Service()
class Shop {
  async add(_item, then = () => {}) {
    await nextTurn();
    return then();
  }
}

@Pipeline({ service: Shop, method: 'add', scope: 'run', deps: [Basket] })
class Collect {
  constructor(readonly basket) {}
  handle({ args: [item] }) {
    this.basket.items.push(this.basket.disposed ? 'too late' : item);
  }
}

class Job {
  constructor(readonly work) {}
}

@Pipeline({ context: Job })
class DoJob {
  async handle(job) {
    await job.work();
  }
}

const components = [Basket, Shop, Collect, DoJob];
const contents = () => made.map(({ items, disposed }) => [items.join(), disposed]);

it('gives one instance to an outermost call and all below it, and disposes it at the end', async () => {
  const shop = (await start({ components, ambient: true })).get(Shop);
  await Promise.all(
    ['a', 'b'].map((name) => shop.add(`${name}1`, () => shop.add(`${name}2`).then(() => shop.add(`${name}3`)))),
  );
  expect(contents()).toEqual([
    ['a1,a2,a3', true],
    ['b1,b2,b3', true],
  ]);
});

it('gives a submitted run its own, and a call that outlasts its request none', async () => {
  const app = await start({ components, ambient: true });
  const shop = app.get(Shop);
  const gate = deferred();
  const later = (item) => () => gate.promise.then(() => shop.add(item));
  let submitted, stray;
  await shop.add('request', () => {
    submitted = app.get(PipelineExecutor).submit(new Job(later('job')));
    stray = shop.add('stray', later('lost'));
  });
  gate.resolve();
  await expect(stray).rejects.toMatchObject({ code: 'PW_OUTSIDE_RUN' });
  await submitted;
  expect(contents()).toEqual([
    ['request,stray', true],
    ['job', true],
  ]);
});

it('makes each HTTP request the outermost run, even if its server was started inside one', async () => {
  const USER_AGENT = createKey<string>('user agent', { inherited: true });
  const app = await start({ components, ambient: true });
  const shop = app.get(Shop);
  const valves = [(exchange, run) => run.set(USER_AGENT, exchange.request.headers['user-agent'])];
  const endpoint = async () => {
    await shop.add('first');
    return shop.add('second', () => currentRun().get(USER_AGENT));
  };
  const server = createServer({ port: 0, contexts: [{ valves, endpoints: { '/': endpoint } }] }, app);
  onTestFinished(() => server.stop());
  const get = async (name) =>
    (await fetch(`http://127.0.0.1:${server.port}`, { headers: { 'user-agent': name } })).text();
  const answers = await shop.add('outer', () => server.start().then(() => Promise.all([get('a'), get('b')])));
  expect(answers).toEqual(['a', 'b']);
  expect(contents()).toEqual([
    ['outer', true],
    ['first,second', true],
    ['first,second', true],
  ]);
});

it('is refused without ambient, and in a singleton', async () => {
  expect(await problemsOf({ components })).toMatchObject([{ message: expect.stringContaining('needs ambient: true') }]);
  @Component({ deps: [Basket] })
  class Keeper {}
  expect(await problemsOf({ components: [Basket, Keeper], ambient: true })).toMatchObject([
    { kind: 'captive-dependency' },
  ]);
});
