import { Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Pipeline, WiringError, type AnyCall } from 'pipeweave';
import { PipeweaveModule, type PipeweaveModuleOptions } from 'pipeweave/nestjs';
import { expect, onTestFinished } from 'vitest';

export const adapters = {
  express: () => new ExpressAdapter(),
  fastify: () => new FastifyAdapter({ forceCloseConnections: true }),
};
const quiet = { logger: false, abortOnError: false } as const;

export function moduleOf(metadata: ModuleMetadata, name = 'Feature') {
  const type = Object.defineProperty(class {}, 'name', { value: name });
  Module(metadata)(type);
  return type;
}

export function rootOf(options: PipeweaveModuleOptions, metadata: ModuleMetadata) {
  return moduleOf({ ...metadata, imports: [...(metadata.imports ?? []), PipeweaveModule.forRoot(options)] }, 'Root');
}

export async function start(options: PipeweaveModuleOptions, metadata: ModuleMetadata) {
  const app = await NestFactory.createApplicationContext(rootOf(options, metadata), quiet);
  onTestFinished(() => app.close());
  return app;
}

export async function serve(adapter: string, options: PipeweaveModuleOptions, metadata: ModuleMetadata) {
  const settings = { ...quiet, forceCloseConnections: true };
  const app = await NestFactory.create(rootOf(options, metadata), adapters[adapter](), settings);
  onTestFinished(() => app.close());
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  const send = async (path: string, { body = undefined as unknown, headers = {}, signal = undefined } = {}) => {
    const post = body && { method: 'POST', body: JSON.stringify(body) };
    const response = await fetch(url + path, {
      ...post,
      signal,
      headers: { ...(post && { 'content-type': 'application/json' }), ...headers },
    });
    const text = await response.text();
    return { status: response.status, body: /^[[{]/.test(text) ? JSON.parse(text) : text };
  };
  return { app, send };
}

/** The messages of the one error with which something fails. */
export async function problemsOf(starting: Promise<unknown>) {
  const error = await starting.then(() => undefined).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(WiringError);
  return error.problems.map(({ message }) => message);
}

/** A handler that notes each call that it is bound to. */
export function spyOn(binding: object = { service: '*', method: '*' }) {
  const calls: string[] = [];
  @Pipeline(binding as { service: '*'; method: '*' })
  class Spy {
    handle({ service, method }: AnyCall) {
      calls.push(`${service.constructor.name}.${method}`);
    }
  }
  return { Spy, calls };
}

export function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}
