import { createChain } from 'pipeweave';
import { expect, it } from 'vitest';
import { deferred, thrownBy } from '../support/app';

const say = (word) => (log) => void log.push(word);
function said(chain) {
  const log = [];
  chain.runSync(log);
  return log.join(' ');
}

it('adds, replaces and removes by name, and keeps the basic step last', () => {
  const chain = createChain().setBasic('basic', say('z')).addLast('b', say('b')).addFirst('a', say('a'));
  chain.addAfter('b', 'd', say('d')).addBefore('d', 'c', say('c'));
  expect(said(chain)).toBe('a b c d z');
  chain.replace('b', say('B')).remove('a').setBasic('basic', say('Z'));
  expect(said(chain)).toBe('B c d Z');
  expect(chain.handlers().map(({ name }) => name)).toEqual(['b', 'c', 'd', 'basic']);
});

it('takes a class, an instance, a function and a chain, and follows edits of that chain', () => {
  class Word {
    #word = 'class';
    handle(log) {
      log.push(this.#word);
    }
  }
  const inner = createChain().addLast(say('inner'));
  const chain = createChain()
    .addLast(Word)
    .addLast({ handle: say('instance') })
    .addLast(inner)
    .addLast(say('function'));
  expect(said(chain)).toBe('class instance inner function');
  inner.addLast(say('more'));
  expect(said(chain)).toBe('class instance inner more function');
  expect(said(chain.remove(Word))).toBe('instance inner more function');
});

it('never disturbs a run in flight', async () => {
  const [gate, log] = [deferred(), []];
  const chain = createChain()
    .addLast('gate', () => gate.promise)
    .addLast('old', say('old'));
  const running = chain.run(log);
  expect(said(chain.remove('gate').replace('old', say('new')))).toBe('new');
  gate.resolve();
  await running;
  expect(log).toEqual(['old']);
});

it.each([
  [(chain) => chain.remove('trimm'), "Did you mean 'trim'?"],
  [(chain) => chain.addLast('trim', say('x')), 'already has a step named'],
  [(chain) => chain.addLast({}), 'neither handle() nor around()'],
  [(chain) => chain.addLast(undefined), 'import cycle'],
  [(chain) => chain.addLast(createChain().addLast(chain)), 'cannot contain itself'],
  [(chain) => chain.addAfter('store', say('x')), 'Nothing can follow the basic step'],
])('refuses a bad edit and stays as it was (%#)', (edit, message) => {
  const chain = createChain().addLast('trim', say('trim')).setBasic('store', say('store'));
  expect(thrownBy(() => edit(chain))).toMatchObject({
    code: 'PW_INVALID_STEP',
    message: expect.stringContaining(message),
  });
  expect(said(chain)).toBe('trim store');
});

it('says what to do with a class that has dependencies', async () => {
  class Needy {
    constructor(readonly database) {}
    handle() {}
  }
  await expect(createChain().addLast(Needy).run({})).rejects.toThrow('Add new Needy(...) instead');
});
