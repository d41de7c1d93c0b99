import { Global, Injectable, Module } from '@nestjs/common';
import { Pipeline, PipelineExecutor } from 'pipeweave';
import { APPLICATION } from 'pipeweave/nestjs';
import { expect, it } from 'vitest';
import { gate, start } from './support';

class Job {}

function parts() {
  const log: string[] = [];
  const work = gate();
  @Injectable()
  class Database {
    constructor() {
      log.push('database made');
    }
    onModuleDestroy() {
      log.push('database destroyed');
    }
    onApplicationShutdown() {
      log.push('database shut down');
    }
    dispose() {
      log.push("a hook of pipeweave's, on a provider of Nest's");
    }
  }
  @Global()
  @Module({ providers: [Database], exports: [Database] })
  class Storage {}
  @Pipeline({ context: Job })
  class Store {
    constructor(_database: Database) {}
    onStart() {
      log.push('handler started');
    }
    async handle() {
      await work.opened;
      log.push('job done');
    }
    onStop() {
      log.push('handler stopped');
    }
  }
  return { log, work, Storage, Store };
}

it('drains before any provider is destroyed, and closes with Nest', async () => {
  const { log, work, Storage, Store } = parts();
  const other = { provide: 'other', useValue: { onModuleDestroy: () => log.push('other destroyed') } };
  const app = await start({ components: [Store] }, { imports: [Storage], providers: [other] });
  const [executor, ours] = [app.get(PipelineExecutor), app.get(APPLICATION)];
  const job = executor.submit(new Job());
  const closing = app.close();
  setImmediate(work.open);
  await closing;

  expect(await job).toMatchObject({ ok: true });
  expect(log.slice(0, 3)).toEqual(['database made', 'handler started', 'job done']);
  expect(log.slice(3, 5).sort()).toEqual(['database destroyed', 'other destroyed']);
  expect(log.slice(5)).toEqual(['handler stopped', 'database shut down']);
  expect(ours.state).toBe('DESTROYED');
  await expect(executor.run(new Job())).rejects.toMatchObject({ code: 'PW_CLOSED' });
});

it('stops its handlers if Nest then fails to start', async () => {
  const { log, Storage, Store } = parts();
  const broken = { provide: 'broken', useFactory: () => Promise.reject(new Error('No connection.')) };
  await expect(start({ components: [Store] }, { imports: [Storage], providers: [broken] })).rejects.toThrow('No conn');
  expect(log).toEqual(['database made', 'handler started', 'handler stopped']);
});
