// An order with twelve rules and three nested lines, in a project with 200 other classes.
import 'reflect-metadata';
import { plainToInstance, Type } from 'class-transformer';
import * as rules from 'class-validator';
import { z } from 'zod';
import { load } from '../subject.cjs';

function declare(type, fields) {
  for (const [key, decorators] of Object.entries(fields)) {
    for (const decorator of decorators) decorator(type.prototype, key);
  }
  return type;
}

for (let other = 0; other < 200; other++) {
  declare(class {}, { name: [rules.IsString(), rules.MaxLength(20)], size: [rules.IsInt()] });
}

const Line = declare(class Line {}, {
  sku: [rules.IsString(), rules.IsNotEmpty()],
  quantity: [rules.IsInt(), rules.Min(1)],
});
const orderWith = (customer) =>
  declare(class Order {}, {
    customer: [rules.IsString(), customer],
    currency: [rules.IsIn(['EUR', 'GBP', 'USD'])],
    cents: [rules.IsInt(), rules.Min(0)],
    gift: [rules.IsOptional(), rules.IsBoolean()],
    lines: [rules.ValidateNested({ each: true }), Type(() => Line)],
  });
const zodOrderWith = (customer) =>
  z.object({
    customer,
    currency: z.enum(['EUR', 'GBP', 'USD']),
    cents: z.int().min(0),
    gift: z.boolean().optional(),
    lines: z.array(z.object({ sku: z.string().min(1), quantity: z.int().min(1) })),
  });

const good = (n) => ({
  customer: `customer${n}@example.com`,
  currency: 'EUR',
  cents: 1000 + n,
  gift: n % 2 === 0,
  lines: [1, 2, 3].map((quantity) => ({ sku: `SKU-${n}-${quantity}`, quantity })),
});
const bad = (n) => ({ ...good(n), currency: `X${n}`, lines: good(n).lines.with(1, { sku: 'SKU', quantity: -n }) });

const plain = { type: orderWith(rules.MaxLength(40)), schema: zodOrderWith(z.string().max(40)) };
const email = { type: orderWith(rules.IsEmail()), schema: zodOrderWith(z.email()) };

export const CASES = {
  valid: { ...plain, make: good, passes: true },
  'valid, one rule `@IsEmail`': { ...email, make: good, passes: true },
  'two faults': { ...plain, make: bad, passes: false },
};

async function woven(name, schema) {
  const pipeweave = load();
  class Orders {
    place() {
      return true;
    }
  }
  pipeweave[name](schema)(Orders.prototype, 'place', Object.getOwnPropertyDescriptor(Orders.prototype, 'place'));
  const orders = (await pipeweave.bootstrap({ components: [Orders] })).get(Orders);
  return (order) => {
    try {
      return orders.place(order);
    } catch (error) {
      if (!pipeweave.isValidationFailure(error.reason)) throw error;
      return false;
    }
  };
}

export const LIBRARY = '`plainToInstance` and `validateSync`';

/** Each gives a function that says whether an order is valid. */
export const CONTENDERS = {
  '`@Parse`': ({ type }) => woven('Parse', type),
  '`@Validate`': ({ type }) => woven('Validate', type),
  '`@Parse`, no code generation': ({ type }) => woven('Parse', type),
  [LIBRARY]:
    ({ type }) =>
    (order) =>
      rules.validateSync(plainToInstance(type, order)).length === 0,
  "zod's `safeParse`":
    ({ schema }) =>
    (order) =>
      schema.safeParse(order).success,
};
