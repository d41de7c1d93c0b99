import { PGlite } from '@electric-sql/pglite';
import { bootstrap, PipelineExecutor, provide } from 'pipeweave';
import { afterAll, expect, it, onTestFinished, vi } from 'vitest';
import * as shop from '../../samples/checkout/checkout';
import { SCHEMA } from '../../samples/checkout/database';
import { startPaymentServer } from '../../samples/checkout/payment-server';
import * as services from '../../samples/checkout/services';

const [db, payments] = [new PGlite(), await startPaymentServer()];
await db.exec(SCHEMA);
afterAll(() => Promise.all([db.close(), payments.close()]));

const parts = [
  ...[shop.PriceGoods, shop.PriceShipping, shop.OpenPayment, shop.Charge].map((type) => [type, 'handle']),
  [services.OrderRepository, 'insert'],
  [services.InStock, 'handle'],
  [services.Stock, 'reserve'],
];
const faults = parts.flatMap(([type, method]: any) =>
  ['before', 'after'].map((when) => ({ name: type.name, type, method, when })),
);

it.each(faults)('balances stock and money when $name fails $when its work', async ({ type, method, when }) => {
  const providers = [provide(PGlite, { useValue: db }), provide(shop.PAYMENT_URL, { useValue: payments.url })];
  const app = await bootstrap(shop.App, { providers });
  onTestFinished(() => app.close());
  const run = () => app.get(PipelineExecutor).run(new shop.Checkout('tea', 2, 'good'));
  const printed = vi.spyOn(console, 'log').mockImplementation(() => {});
  onTestFinished(() => void vi.restoreAllMocks());
  const salesBefore = payments.charges.size;
  expect((await run()).ok).toBe(true);

  const [part, fault] = [app.get<any>(type), new Error('injected')];
  const work = part[method].bind(part);
  part[method] = async (...args) => {
    if (when === 'after') await work(...args);
    throw fault;
  };
  expect(await run()).toMatchObject({ status: 'failed', error: fault, suppressed: [] });

  const { rows } = await db.query(
    'SELECT (SELECT quantity FROM stock) AS stock, SUM(quantity)::int AS sold, SUM(cents)::int AS cents FROM orders',
  );
  const sales = payments.charges.size;
  expect(sales).toBe(salesBefore + 1);
  expect(rows).toEqual([
    { stock: 100 - 2 * sales, sold: 2 * sales, cents: [...payments.charges.values()].reduce((a, b) => a + b) },
  ]);
  expect(printed.mock.calls.filter(([line]) => line.includes('receipt'))).toHaveLength(1);
});
