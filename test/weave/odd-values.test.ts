import { createChain, Pipeline, Service } from 'pipeweave';
import { describe, expect, it } from 'vitest';
import { start, thrownBy } from '../support/app';

const strict = new Proxy(
  {},
  {
    get(_target, key) {
      throw new Error(`There is no setting ${String(key)}.`);
    },
  },
);

async function audited(prepare = (_method) => {}) {
  const endings = [];
  class Settings {
    echo(value) {
      return value;
    }
  }
  prepare(Settings.prototype.echo);
  Service()(Settings);
  @Pipeline({ service: Settings, method: 'echo' })
  class Audit {
    after(_call, outcome) {
      endings.push(outcome.status);
    }
  }
  const app = await start({ components: [Settings, Audit] });
  return { settings: app.get(Settings), endings };
}

it.each(['two words', Infinity, 1e6, -1, 0.5])("keeps a method's length of %s out of generated code", async (value) => {
  const { settings, endings } = await audited((method) => Object.defineProperty(method, 'length', { value }));
  expect(settings.echo(7)).toBe(7);
  expect(endings).toEqual(['completed']);
});

it('hands back a proxy that throws for `then`, and calls the hooks', async () => {
  const { settings, endings } = await audited();
  expect(settings.echo(strict) === strict).toBe(true);
  expect(endings).toEqual(['completed']);
});

it.each([
  [{ handle: () => strict }, ['compensate', 'failed']],
  [{ around: (_context, next) => next() ?? strict }, ['completed']],
])('unwinds a run whose handler returns such a proxy (%#)', async (handler, expected) => {
  const log = [];
  const outcome = await createChain()
    .addLast({
      handle() {},
      compensate: () => void log.push('compensate'),
      after: (_context, { status }) => void log.push(status),
    })
    .addLast(handler)
    .run({});
  expect(log).toEqual(expected);
  expect(outcome.status).toBe(expected.at(-1));
});

function revoked() {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  return proxy;
}

describe.each([
  ['a step', { handle: revoked }],
  ['an around', { around: revoked }],
  ['an around that has called next()', { around: (_context, next) => (next(), revoked()) }],
])('a revoked proxy from %s', (_name, handler) => {
  it.each([
    ['synchronous', () => {}],
    ['async', async () => {}],
  ])('fails a run whose last step is %s, which unwinds', async (_timing, last) => {
    const log = [];
    const outcome = await createChain()
      .addLast({ handle() {}, compensate: () => void log.push('compensate') })
      .addLast('odd', handler)
      .addLast(last)
      .run({});
    expect(outcome).toMatchObject({ status: 'failed', handler: 'odd', error: expect.any(TypeError) });
    expect(log).toEqual(['compensate']);
  });

  it('leaves an around before it free to call next() again', () => {
    const errors = [];
    const around = (_context, next) => {
      for (let attempt = 0; attempt < 2; attempt++) errors.push(thrownBy(next).constructor);
    };
    createChain().addLast({ around }).addLast(handler).runSync({});
    expect(errors).toEqual([TypeError, TypeError]);
  });
});
