import { describe, expect, it } from 'vitest';
import { compile } from '../support/compile';

const prelude = `
import { createDecorator, createToken, optional, Pipeline, retry, Service, Use, Validate,
  type AnyCall, type Call, type Next, type Outcome, type Token } from 'pipeweave';
class Metrics { count(name: string, status: string) {} }
class Users { save(name: string) { return true; } }
class ForAny { around(call: AnyCall, next: Next) { return next(); } }
const URL = createToken<string>('url');
const Counted = createDecorator('Counted', { deps: [Metrics] }, (options: { name: string }, metrics) => ({
  after: (_call: AnyCall, outcome: Outcome) => metrics.count(options.name, outcome.status),
}));
`;

const used = (handler, method) =>
  `class H { ${handler} } class Orders { @Use(ForAny, H) ${method} other(id: number): void {} }`;

/** Each source has a hole. The first filling must compile and the second must not, so the hole is the cause. */
const cases: [name: string, source: string, right: string, wrong: string, sentence?: string][] = [
  [
    'a wide handler for one Call',
    `@Pipeline({ service: '*', method: '*' }) class H { after(call: §) {} }`,
    'AnyCall',
    `Call<Users, 'save'>`,
  ],
  [
    'a pattern taken for one method',
    `@Pipeline({ service: Users, method: /^s/ }) class H { handle(call: §) {} }`,
    '{ service: Users }',
    `Call<Users, 'save'>`,
  ],
  [
    'a name that one service lacks',
    `@Pipeline({ service: §, method: 'load' }) class H { handle(call: AnyCall) {} }`,
    `'*'`,
    'Users',
  ],
  [
    'a where that takes the method for a number',
    `@Pipeline({ service: '*', method: '*', where: (type, method) => type.name === method.§ }) class H { after() {} }`,
    'trim()',
    'toFixed()',
  ],
  ['wrong options', 'class C { @Counted({ name: § }) go() {} }', `'go'`, '1'],
  ['missing options', '@Counted(§) class C { go() {} }', `{ name: 'all' }`, ''],
  [
    'options for a decorator that has none',
    `const D = createDecorator('D', {}, () => ForAny); class C { @D(§) go() {} }`,
    '',
    '1',
  ],
  [
    'wrong optional options',
    `const D = createDecorator('D', {}, (options: { n?: number } = {}) => []); class C { @D(§) go() {} }`,
    '',
    `{ n: '' }`,
  ],
  ['a decorator on a field', `class C { @Counted({ name: '' }) go§ }`, '() {}', ' = 1'],
  [
    'a dependency used as another type',
    `createDecorator('D', { deps: [Metrics, optional(URL)] }, (_: void, metrics, url, method) => () => void [method.name, url§.length]);`,
    '?',
    '',
  ],
  [
    'a function that gives no step',
    `createDecorator('D', {}, (_: void, { rest }) => §);`,
    'retry([rest], { attempts: 2 })',
    `'step'`,
  ],
  [
    'a token of the wrong type',
    `const D = createDecorator('D', { options: (token: Token<string>, n: number = 1) => ({ token, n }), deps: ({ token }) => [token] }, ({ n }, url) => () => void url.repeat(n)); class C { @D(§, 2) go() {} }`,
    'URL',
    `createToken<number>('n')`,
  ],
  [
    'an async decorator on a synchronous method',
    `const D = createDecorator('D', { async: true }, () => ForAny); class C { @D() § go() {} }`,
    'async',
    '',
  ],
  ['@Validate on a class', '§ class C { @Validate(Users) go(users: Users) {} }', '', '@Validate(Users)'],
  [
    "@Use of another method's handler",
    used(`handle(call: Call<Orders, '§'>) {}`, 'place(item: string): void {}'),
    'place',
    'other',
    'takes another context',
  ],
  [
    '@Use of an async handler on a synchronous method',
    used('async handle() {}', '§ place() {}'),
    'async',
    '',
    'is async but place() is synchronous',
  ],
  [
    '@Use of a wrong false',
    used('handle() { return false; }', 'place() { return §; }'),
    'Math.random() > 0',
    '1',
    'can return false',
  ],
  ['@Use of something that is no step', used('§() {}', 'place() {}'), 'handle', 'handel', 'does not fit'],
  [
    "@Use of one method's handler on a class",
    `class H { handle(call: §) {} } @Use(H) class C { go() {} }`,
    'AnyCall',
    `Call<Users, 'save'>`,
  ],
  ['@Use of a function that misreads the call', `class C { @Use((call) => void call.§) go() {} }`, 'method', 'name'],
];

describe.each([
  ['experimental', true],
  ['standard', false],
])('with %s decorators', (_proposal, experimentalDecorators) => {
  const sources = cases.flatMap(([, source, right, wrong]) =>
    [right, wrong].map((text) => prelude + source.replace('§', text)),
  );
  const errors = compile(sources, { experimentalDecorators });

  it.each(cases.map(([name], index) => [name, index] as const))('does not compile %s', (_name, index) => {
    expect(errors[index * 2]).toEqual([]);
    expect(errors[index * 2 + 1]).toContainEqual(expect.stringContaining(cases[index][4] ?? ''));
  });
});
