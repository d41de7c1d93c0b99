import { expect, it } from 'vitest';
import { compile } from '../support/compile';

const prelude = `
import { all, Bean, Component, createChain, createKey, createToken, everyRoute, finish, optional, Pipeline, route, Service, when,
  type Application, type Call, type Class, type Handler, type Next, type Outcome, type Run } from 'pipeweave';
abstract class Users {
  abstract save(name: string): boolean;
  abstract find(id: number): { kind: 'a' | 'b'; tags: string[] };
  abstract load(id: number): Promise<string>;
  abstract clear(): void;
  abstract pick(id: number): string;
  abstract pick(ids: number[], all: boolean): string[];
  abstract rows(): AsyncGenerator<string>;
  abstract lines(): Generator<string>;
  count = 0;
}
class Order { total = 0 }
class Draft { title = '' }
class Price { handle(order: Order) {} }
const URL = createToken<string>('url');
declare const app: Application, run: Run, outcome: Outcome;
`;

const on = (method, members) => `@Pipeline({ service: Users, method: '${method}' }) class H { ${members} }`;

/** Each source has a hole. The first filling must compile and the second must not, so the hole is the cause. */
const cases: [name: string, source: string, right: string, wrong: string][] = [
  ['a misspelt method', on('§', 'handle() {}'), 'save', 'sav'],
  ['a field named as a method', on('§', 'handle() {}'), 'clear', 'count'],
  ['a misspelt method in a route', `route(Users, '§', []);`, 'save', 'sav'],
  ['a handler for the wrong Call', on('save', `handle(call: Call<Users, '§'>) {}`), 'save', 'find'],
  [
    'a handler for only one of its methods',
    `@Pipeline({ service: () => Users, method: ['save', 'find'] }) class H { handle(call: Call<Users, §>) {} }`,
    `'save' | 'find'`,
    `'save'`,
  ],
  ['an async handler on a synchronous method', on('§', 'async handle() {}'), 'load', 'save'],
  ['an async handler on a void method', on('§', 'async handle() {}'), 'load', 'clear'],
  ['an async hook on a synchronous method', on('§', 'handle() {} async compensate() {}'), 'load', 'save'],
  [
    'an async around on a void method',
    on('clear', '§ around(call: unknown, next: () => void) { next(); }'),
    '',
    'async',
  ],
  [
    'an async step inside a flow on a synchronous method',
    `route(Users, '§', [when(() => true, [async () => {}])]);`,
    'load',
    'save',
  ],
  ['false where the method cannot return it', on('§', 'handle() { return false; }'), 'save', 'find'],
  [
    'false where an async method cannot return it',
    on('load', 'async handle() { return § as const; }'),
    'true',
    'false',
  ],
  ['a finish value of the wrong type', on('load', 'handle() { return finish(§); }'), `'cached'`, '1'],
  [
    'a finish value with the wrong literal',
    on('find', `handle() { return finish({ kind: '§', tags: ['x'] }); }`),
    'a',
    'c',
  ],
  ['a value that is no verdict', on('save', 'handle() { return §; }'), 'true as const', '1'],
  [
    'an around that changes the type of the result',
    on('load', `async around(call: Call<Users, 'load'>, next: Next<Call<Users, 'load'>>) { return (await next())§; }`),
    '.trim()',
    '.length',
  ],
  ['an argument of the wrong type', on('save', `handle(call: Call<Users, 'save'>) { call.args[0] = §; }`), `''`, '1'],
  ['arguments of no overload', on('pick', `handle(call: Call<Users, 'pick'>) { call.args = [§]; }`), '1', `''`],
  ['the result of no overload', on('pick', 'handle() { return finish(§); }'), `'a'`, '1'],
  ['an async handler on a synchronous generator', on('§', 'async handle() {}'), 'rows', 'lines'],
  [
    'an around that yields another type',
    on(
      'rows',
      `async *around(call: unknown, next: Next<Call<Users, 'rows'>>) { for await (const row of next()) yield row§; }`,
    ),
    '.trim()',
    '.length',
  ],
  ['a faulty handle beside an after', on('save', 'after() {} §'), '', 'handle() { return 1; }'],
  [
    'a decorator of your own that takes any class',
    `const Saving = <T extends Class<§>>(type: T) => Pipeline({ service: Users, method: 'save' })(type);`,
    `Handler<Call<Users, 'save'>>`,
    'object',
  ],
  ['a class that is no handler', on('save', '§() {}'), 'handle', 'handel'],
  ["a route's handler made for another context", 'route(§, [Price]);', 'Order', 'Draft'],
  ['the same inside a flow', 'route(§, [when(() => true, [Price])]);', 'Order', 'Draft'],
  ['the same in a binding', '@Pipeline({ context: § }) class H { handle(order: Order) {} }', 'Order', 'Draft'],
  ['the same in a hand-built chain', 'createChain<§>().addLast(new Price());', 'Order', 'Draft'],
  ['a head handler made for one context', 'everyRoute§({ head: [Price] });', '<Order>', ''],
  [
    'a misspelt implement',
    `@Service({ implement: { §: 'sync' } }) abstract class S { abstract save(): boolean }`,
    'save',
    'sav',
  ],
  [
    'an implement with the wrong timing',
    `@Service({ implement: { save: '§' } }) abstract class S { abstract save(): boolean }`,
    'sync',
    'async',
  ],
  ['deps of the wrong type', '@Component({ deps: [§] }) class C { constructor(url: string) {} }', 'URL', 'Order'],
  ['too many deps', '@Component({ deps: [URL§] }) class C { constructor(url: string) {} }', '', ', URL'],
  ['too few deps', '@Component({ deps: [§] }) class C { constructor(urls: string[]) {} }', 'all(URL)', ''],
  [
    'an optional dependency taken as certain',
    '@Component({ deps: [optional(URL)] }) class C { constructor(url§: string) {} }',
    '?',
    '',
  ],
  ['an alias that the class does not fit', '@Component({ provides: [§] }) class C { total = 1 }', 'Order', 'Draft'],
  ['a bean of the wrong type', 'class C { @Bean(URL) async url() { return §; } }', `''`, '1'],
  ['a token read as another type', 'const value: § = app.get(URL);', 'string', 'number'],
  ['a key set to another type', `run.set(createKey<number>('n'), §);`, '1', `''`],
  ['a reason read from the wrong outcome', `if (outcome.status === '§') outcome.reason;`, 'rejected', 'failed'],
];

const errors = compile(
  cases.flatMap(([, source, ...fillings]) => fillings.map((text) => prelude + source.replace('§', text))),
);

it.each(cases.map(([name], index) => [name, index] as const))('does not compile %s', (_name, index) => {
  expect(errors[index * 2]).toEqual([]);
  expect(errors[index * 2 + 1]).not.toEqual([]);
});

const slips = [
  ['save', 'async handle() {}', 'is async but save() is synchronous. Make the method async'],
  ['clear', 'handle() {} async after() {}', 'is async but clear() is synchronous'],
  ['find', 'handle() { return Math.random() > 1; }', 'can return false but find() cannot. Return reject(reason)'],
  ['load', 'async handle() { return false; }', 'can return false but load() cannot'],
  ['save', `handle(call: Call<Users, 'find'>) {}`, `Let its first parameter take Call<TheService, 'save'>.`],
  ['save', 'around(order: Order) { return true; }', 'is bound to save() but takes another context'],
];
const sentences = compile(
  slips.flatMap(([method, members]) => [
    prelude + on(method, members),
    `${prelude} class H { ${members} } route(Users, '${method}', [H]);`,
  ]),
);

it.each(slips.map((slip, index) => [...slip, index] as const))(
  'says in a sentence why %s refuses %s',
  (_method, _members, sentence, index: number) => {
    const [[decorated], [routed]] = sentences.slice(index * 2);
    expect(decorated.split('\n')).toEqual([expect.any(String), expect.stringContaining(sentence)]);
    expect(routed.split('\n').at(-1)).toContain(sentence);
  },
);
