import { Bean, bootstrap, createToken, EnablePipelines, Pipeline, provide } from 'pipeweave';
import { expect, it } from 'vitest';
import { problemsOf, quietLogger, start } from '../support/app';

const NAME = createToken<string>('NAME');
const SIZE = createToken<number>('SIZE');

class Greeter {
  greet(notes: string[]) {
    return notes;
  }
}

@Pipeline({ service: Greeter, method: 'greet', deps: [NAME] })
class Sign {
  constructor(readonly name: string) {}
  handle({ args }) {
    args[0].push(this.name);
  }
}

const ended: string[] = [];

@EnablePipelines({
  components: [Sign],
  providers: [provide(NAME, { useValue: 'shared' })],
  observers: [{ onRunEnd: ({ name }) => void ended.push(name) }],
  imports: [() => Billing],
})
class Shared {
  @Bean(SIZE) size() {
    return 3;
  }
}

@EnablePipelines({ components: [], imports: [Shared] })
class Billing {}

it("takes in another root's components, providers, observers and beans, once through a diamond and a cycle", async () => {
  @EnablePipelines({ components: [], imports: [Billing, Shared] })
  class App {}
  ended.length = 0;
  await using app = await bootstrap(App, { imports: [Shared, App] });
  expect([app.get(Greeter).greet([]), app.get(SIZE), ended]).toEqual([['shared'], 3, ['Greeter.greet']]);
});

it('does not take in again what the parent application has', async () => {
  const parent = await start({ imports: [Shared] });
  const child = await start({ parent: parent.container, imports: [Billing] });
  expect(child.get(Greeter).greet([])).toEqual(['shared']);
});

it('switches ambient on for a root that asks for it, and leaves profiles to the application', async () => {
  const providers = [
    provide(NAME, { useFactory: () => '', scope: 'request' }),
    provide(SIZE, { useFactory: () => 1, profile: 'live' }),
  ];
  @EnablePipelines({ components: [], providers, ambient: true, profiles: ['live'] })
  class Library {}
  const app = await start({ imports: [Library] });
  expect(() => app.get(SIZE)).toThrow('switched off');
  expect((await problemsOf({ imports: [Library], ambient: false }))[0].message).toContain('needs ambient: true');
});

it('says what is wrong with an entry', async () => {
  expect(await problemsOf({ imports: [undefined!, Greeter] })).toMatchObject([
    { kind: 'import-cycle', message: expect.stringContaining('Entry 1 of imports') },
    { kind: 'invalid-declaration', message: expect.stringContaining('Greeter, is not a root class') },
  ]);
});

it('warns of a root that is listed but not imported', async () => {
  const logger = quietLogger();
  await start({ components: [Shared], logger });
  expect(logger.entries).toMatchObject([{ message: expect.stringContaining('Add imports: [Shared]') }]);
});
