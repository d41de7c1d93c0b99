import { createChain, Pipeline, Service } from 'pipeweave';
import { expect, it } from 'vitest';
import { start } from '../support/app';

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
