import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { pipeweave } from '../../cli/command';
import { project, root } from '../../support/project';

it.each(['main.ts', 'app.module.ts'])('inspects a Nest application, given its %s', async (file) => {
  const { code, stdout } = await pipeweave(['inspect', `samples/nest-orders/${file}`, '--format', 'json']);
  const { steps } = JSON.parse(stdout).chains.find(({ name }) => name === 'OrdersService.place');
  expect(steps.map(({ name }) => name)).toEqual([
    ...['Audit', 'parse'],
    ...['ReserveStock', 'CheckCredit', 'OrdersService.place'],
  ]);
  expect(code).toBe(0);
});

function check(binding: string, imports = 'PipeweaveModule.forRoot()') {
  const folder = project({
    'app.js': `
      const { Module } = require('@nestjs/common');
      const { Pipeline } = require('pipeweave');
      const { PipeweaveModule } = require('pipeweave/nestjs');
      class Users { constructor() { throw new Error('Made.'); } save() {} }
      class Guard { handle() {} }
      Pipeline(${binding})(Guard);
      class AppModule {}
      Module({ imports: [${imports}], providers: [Users, Guard] })(AppModule);
      module.exports = { AppModule };`,
  });
  symlinkSync(join(root, 'node_modules/@nestjs'), join(folder, 'node_modules/@nestjs'));
  return pipeweave(['check', 'app.js'], folder);
}

it('checks a Nest application without making a provider', async () => {
  expect(await check("{ service: Users, method: 'save' }")).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^No wiring problems in 1 chain/),
  });
  expect(await check("{ service: Users, method: 'sav' }")).toMatchObject({
    code: 1,
    stdout: expect.stringContaining("Users has no method 'sav'"),
  });
});

it('makes nothing of a module that lacks PipeweaveModule either', async () => {
  expect(await check("{ service: Users, method: 'save' }", '...(PipeweaveModule.forRoot(), [])')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('AppModule does not import PipeweaveModule.forRoot()'),
  });
});
