import { Type } from 'class-transformer';
import { IsInt, IsOptional, ValidateBy, ValidateNested, ValidatePromise } from 'class-validator';
import { schemaOf } from 'pipeweave';
import { beforeEach, describe, expect, it } from 'vitest';
import { z } from 'zod';
import { check, checkAsync, messagesOf, pathsOf } from './support';

let visits = 0;
beforeEach(() => void (visits = 0));

class Tree {
  @ValidateBy({ name: 'counted', validator: { validate: () => ++visits > 0 } }) @IsOptional() @IsInt() size: number;
  @ValidateNested() @Type(() => Tree) next: unknown;
  @ValidateNested() @Type(() => Tree) other: unknown;
}
const ZodTree = z.object({ size: z.number().optional(), next: z.lazy(() => ZodTree).optional() });

const TOO_DEEP = ['is nested more than 256 levels deep, or holds itself'];

function nest(levels: number, wrap: (inner: unknown) => unknown, leaf: unknown = { size: 1 }) {
  let value = leaf;
  for (let level = 1; level < levels; level++) value = wrap(value);
  return value;
}

describe.each([
  ['a class', Tree],
  ['schemaOf', schemaOf(Tree)],
])('%s', (_name, schema) => {
  it('takes 256 levels and no more', () => {
    expect(
      check(
        schema,
        nest(256, (next) => ({ next })),
      ).ok,
    ).toBe(true);
    for (const levels of [257, 100_000]) {
      expect(
        messagesOf(
          check(
            schema,
            nest(levels, (next) => ({ next })),
          ),
        ),
      ).toEqual(TOO_DEEP);
    }
    expect(messagesOf(check(schema, { next: nest(100_000, (inner) => [inner]) }))).toEqual(TOO_DEEP);
  });

  it.each([{}, new Tree()])('rejects a cycle without going round it for long (%#)', (root: any) => {
    root.next = [...Array.from({ length: 10_000 }, () => ({ size: 1 })), root];
    root.other = root;
    expect(messagesOf(check(schema, root))).toEqual(TOO_DEEP);
    expect(visits).toBeLessThan(20_000);
  });

  it('takes time by the parts of shared data, not by its paths', () => {
    expect(
      check(
        schema,
        nest(200, (inner) => ({ size: 1, next: inner, other: inner })),
      ).ok,
    ).toBe(true);
    expect(check(schema, { next: nest(200, (inner) => [inner, inner]) }).ok).toBe(true);
    expect(visits).toBeLessThan(20_000);
  });

  it('lists a shared fault at each of its paths', () => {
    const bad = { size: 'x' };
    const many = Array.from({ length: 10_000 }, () => ({}));
    expect(pathsOf(check(schema, { next: many, other: [bad, bad] }))).toEqual(['other.0.size', 'other.1.size']);
  });

  it('stops after 100 faults, and says so', () => {
    const withFaults = (length) => check(schema, { next: Array.from({ length }, () => ({ size: 'x' })) });
    expect(messagesOf(withFaults(50_000)).slice(99)).toEqual([
      'size must be an integer number',
      'has more than 100 faults',
    ]);
    expect(visits).toBeLessThan(200);
    expect(pathsOf(withFaults(100)).slice(99)).toEqual(['next.99.size']);
  });
});

it('limits the faults of async rules, of unknown keys and of a Standard Schema', async () => {
  class Slow {
    @ValidateBy({ name: 'never', validator: { validate: async () => false } }) name: string;
    @ValidateNested() @Type(() => Slow) all: Slow[];
  }
  const many = Array.from({ length: 500 }, () => ({}));
  const outcomes = [
    await checkAsync(Slow, { all: many }),
    check(schemaOf(Tree, { unknown: 'reject' }), { ...many }),
    check(z.array(z.string()), many),
  ];
  for (const outcome of outcomes) expect(messagesOf(outcome).slice(100)).toEqual(['has more than 100 faults']);
});

it('rejects a cycle that goes through a promise', async () => {
  class Link {
    @ValidatePromise() @ValidateNested() @Type(() => Link) next: unknown;
  }
  const link: any = {};
  link.next = Promise.resolve(link);
  expect(messagesOf(await checkAsync(Link, link))).toEqual(TOO_DEEP);
});

it('rejects what overflows the stack of a Standard Schema', () => {
  expect(
    messagesOf(
      check(
        ZodTree,
        nest(100_000, (next) => ({ next })),
      ),
    ),
  ).toEqual(TOO_DEEP);
  const endless = (value) => endless(value.next ?? value) + 1;
  const schema = { '~standard': { vendor: 'test', validate: endless } };
  const loop = new Tree();
  loop.next = loop;
  expect(messagesOf(check(schema, loop))).toEqual(TOO_DEEP);
  expect(check(schema, {}).error.name).toBe('RangeError');
});
