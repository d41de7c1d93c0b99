import fc from 'fast-check';
import { bootstrap, Pipeline } from 'pipeweave';
import {
  container,
  delay,
  inject,
  injectable,
  injectAll,
  instanceCachingFactory,
  instancePerContainerCachingFactory,
  Lifecycle,
} from 'tsyringe';
import { expect, it } from 'vitest';

const SIZE = 5;
const place = fc.nat(SIZE - 1);
const options = fc.constantFrom(...Object.values(Lifecycle).filter((value) => typeof value === 'number'));
const registration = fc.record({
  at: place,
  byName: fc.boolean(),
  kind: fc.constantFrom('class', 'class', 'token', 'delay', 'value', 'factory', 'caching', 'per container'),
  lifecycle: options,
});
const need = fc.record({ at: place, how: fc.constantFrom('class', 'class', 'name', 'all', 'optional') });
const action = fc.record({
  type: fc.constantFrom('resolve', 'resolve', 'resolve', 'resolveAll', 'register', 'child', 'intercept'),
  on: fc.nat(3),
  once: fc.boolean(),
  registration,
});
const program = fc.record({
  classes: fc.array(fc.array(need, { maxLength: 3 }), { minLength: SIZE, maxLength: SIZE }),
  inParent: fc.array(registration, { maxLength: 8 }),
  actions: fc.array(action, { minLength: 5, maxLength: 20 }),
});

/** Runs a program on the container that `open` gives, and returns all that could be seen of it. */
async function transcriptOf({ classes, inParent, actions }, open) {
  const seen: unknown[] = [];
  const ids = new Map();
  const show = (value) => {
    if (Array.isArray(value)) return value.map(show);
    if (!value) return value;
    // Through a property, since what `delay` gives is a proxy.
    if (ids.has(value.key)) return ids.get(value.key);
    ids.set(value.key, ids.size);
    return { class: value.work(), args: show(value.args) };
  };

  class Base {
    work() {}
  }
  const types: any[] = [];
  for (const [index, needs] of classes.entries()) {
    class Part extends Base {
      key = {};
      args;
      constructor(...args) {
        super();
        this.args = args;
      }
      work() {
        return index;
      }
      dispose() {
        seen.push(['disposed', show(this)]);
      }
    }
    // Each takes only those before it, since tsyringe cannot resolve a cycle.
    for (const [position, { at, how }] of (index === 0 ? [] : needs).entries()) {
      const name = `n${at % index}`;
      const decorators = {
        class: inject(types[at % index]),
        name: inject(name),
        all: injectAll(name),
        optional: inject(name, { isOptional: true }),
      };
      decorators[how](Part, undefined, position);
    }
    Object.defineProperty(Part, 'length', { value: index === 0 ? 0 : needs.length });
    injectable()(Part);
    types.push(Part);
  }

  const tokenOf = ({ at, byName }) => (byName ? `n${at}` : types[at]);
  const register = (target, { at, byName, kind, lifecycle }) => {
    const type = types[at];
    const make = byName ? (from) => from.resolve(type) : () => new type();
    const providers = {
      class: () => [{ useClass: type }, { lifecycle }],
      token: () => [byName ? { useToken: type } : { useClass: type }, { lifecycle }],
      delay: () => [{ useClass: byName ? delay(() => type) : type }, { lifecycle }],
      value: () => [{ useValue: new type() }],
      factory: () => [{ useFactory: make }],
      caching: () => [{ useFactory: instanceCachingFactory(make) }],
      'per container': () => [{ useFactory: instancePerContainerCachingFactory(make) }],
    };
    target.register(tokenOf({ at, byName }), ...providers[kind]());
  };

  const parent = container.createChildContainer();
  for (const entry of inParent) register(parent, entry);
  const containers = [await open(parent, Base)];
  for (const { type, on, once, registration: entry } of actions) {
    const target = containers[on % containers.length];
    const token = tokenOf(entry);
    const frequency = once ? 'Once' : 'Always';
    if (type === 'child') containers.push(target.createChildContainer());
    else if (type === 'register') register(target, entry);
    else if (type === 'intercept') {
      target.beforeResolution(token, (_token, how) => seen.push(['before', entry.at, how]), { frequency });
      target.afterResolution(token, (_token, _value, how) => seen.push(['after', entry.at, how]), { frequency });
    } else if (type === 'resolveAll' && entry.byName && !target.isRegistered(token, true)) {
      // Here tsyringe throws, and an application gives an empty list.
      seen.push('unknown');
    } else {
      try {
        seen.push(show(target[type](token)));
      } catch {
        seen.push('threw');
      }
    }
  }
  for (const target of containers.toReversed()) {
    const before = seen.length;
    await target.dispose().catch(() => {});
    seen.push(seen.splice(before).length);
  }
  return seen;
}

it.each([false, true])('gives through app.container what tsyringe gives, with a handler bound: %s', async (bound) => {
  let handled = 0;
  const throughApplication = async (parent, Base) => {
    @Pipeline({ service: Base, method: 'work' })
    class Count {
      handle() {
        handled++;
      }
    }
    return (await bootstrap({ parent, components: bound ? [Count] : [] })).container;
  };
  await fc.assert(
    fc.asyncProperty(program, async (steps) => {
      const expected = await transcriptOf(steps, (parent) => parent.createChildContainer());
      expect(await transcriptOf(steps, throughApplication)).toEqual(expected);
    }),
    { seed: 14, numRuns: 150 },
  );
  expect(handled > 0).toBe(bound);
});
