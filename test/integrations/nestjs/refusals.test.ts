// Each of these needs a process of its own, since forRoot() changes Nest once and for all.
import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { node, project, root } from '../../support/project';

function nestProject(files: Record<string, string>) {
  const folder = project({
    'app.js': `
      const { Module } = require('@nestjs/common');
      const { PipeweaveModule } = require('pipeweave/nestjs');
      class AppModule {}
      Module({ imports: [PipeweaveModule.forRoot({ scan: ['./*.js'] })] })(AppModule);
      exports.start = (factory) => factory.createApplicationContext(AppModule, { logger: false, abortOnError: false });
      exports.AppModule = AppModule;`,
    ...files,
  });
  symlinkSync(join(root, 'node_modules/@nestjs'), join(folder, 'node_modules/@nestjs'));
  return folder;
}

async function outputOf(folder: string) {
  return (await node(['run.js'], folder)).stdout;
}

it('refuses a Nest that lacks a method which it wraps', async () => {
  const folder = nestProject({
    'run.js': `
      delete require('@nestjs/core/injector/injector').Injector.prototype.loadMiddleware;
      try { require('./app'); } catch (error) { console.log(error.code, error.message); }`,
  });
  expect(await outputOf(folder)).toMatch(/^PW_MISSING_PEER This version of Nest has no Injector.loadMiddleware/);
});

it('refuses an application that a second copy of @nestjs/core makes', async () => {
  const folder = nestProject({
    'run.js': `require('./app').start(require('./other/core').NestFactory).catch((error) => console.log(error.message));`,
  });
  cpSync(join(root, 'node_modules/@nestjs/core'), join(folder, 'other/core'), { recursive: true });
  symlinkSync(join(root, 'node_modules'), join(folder, 'other/node_modules'));
  expect(await outputOf(folder)).toContain('only one copy of @nestjs/core');
});

it('refuses a scan that reaches main.js, and does not start its application', async () => {
  const folder = nestProject({
    'main.js': `
      require('@nestjs/core').NestFactory.createApplicationContext(require('./app').AppModule, { logger: false })
        .then(() => console.log('The real one started.'), () => {});`,
    'run.js': `
      require('@nestjs/testing').Test.createTestingModule({ imports: [require('./app').AppModule] })
        .compile().catch((error) => console.log(error.message));`,
  });
  const output = await outputOf(folder);
  expect(output).toMatch(/A scan has loaded .*main.js.*exclude/);
  expect(output).not.toContain('The real one started.');
});
