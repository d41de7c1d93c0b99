import { bootstrap, Component } from 'pipeweave';
import { expect, it } from 'vitest';
import { problemsOf, start } from '../support/app';

@Component()
class Clock {}

@Component()
class Mailer {}

it.each([
  [
    'module objects',
    [
      { Clock, other: 1 },
      { Mailer, Clock },
    ],
  ],
  ['an eager record', { './a.ts': { Clock }, './b.ts': { default: Mailer } }],
  ['a lazy record', { './a.ts': async () => ({ Clock }), './b.ts': async () => ({ Mailer }) }],
  ['a record of default exports', { './a.ts': Clock, './b.ts': async () => Mailer }],
])('registers the decorated exports of %s', async (_, modules) => {
  const app = await start({ modules });
  expect(app.get(Clock)).toBeInstanceOf(Clock);
  expect(app.get(Mailer)).toBeInstanceOf(Mailer);
});

it('names a module that throws, and keeps the cause', async () => {
  const cause = new Error('no database');
  const problems = await problemsOf({ modules: { './a.ts': () => Promise.reject(cause) } });
  expect(problems).toHaveLength(1);
  expect(problems[0].message).toMatch(/^\.\/a\.ts threw .*no database/);
  expect(problems[0].cause).toBe(cause);
});

it('reports a glob that matched nothing, and entries that are not modules', async () => {
  expect((await problemsOf({ modules: {} }))[0].message).toContain('import.meta.glob');
  const problems = await problemsOf({ modules: [undefined, './a.ts', class Plain {}] as any });
  expect(problems.map(({ message }) => message.split('.')[0])).toEqual(
    [1, 2, 3].map((place) => `Entry ${place} of modules is not a module`),
  );
});

it.each([{ scan: [''] }, { scan: [Clock] }, { exclude: [/a/] }, { importFile: true }, { modules: './a' }])(
  'refuses %o',
  async (options) => {
    await expect(bootstrap(options as any)).rejects.toMatchObject({ code: 'PW_INVALID_OPTION' });
  },
);
