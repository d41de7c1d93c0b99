import { PGlite } from '@electric-sql/pglite';
import { PipelineExecutor, provide } from 'pipeweave';
import { afterAll, expect, it, onTestFinished, vi } from 'vitest';
import * as shop from '../../samples/checkout/checkout';
import { startPaymentServer } from '../../samples/checkout/payment-server';
import { start } from '../support/app';

const [db, payments] = [new PGlite(), await startPaymentServer()];
await db.exec(shop.SCHEMA);
afterAll(() => Promise.all([db.close(), payments.close()]));

const steps = [
  'PriceGoods',
  'PriceShipping',
  'InTransaction',
  'ReserveStock',
  'RecordOrder',
  'OpenPayment',
  'Charge',
  'Confirm',
];
const faults = steps.flatMap((step) => [
  [step, 'before'],
  [step, 'after'],
]);

it.each(faults)('balances stock and money when %s fails %s its work', async (name, when) => {
  const providers = [provide(PGlite, { useValue: db }), provide(shop.PAYMENT_URL, { useValue: payments.url })];
  const app = await start({ components: [shop.Routes], providers });
  const run = () => app.get(PipelineExecutor).run(new shop.Checkout('tea', 2, 'good'));
  vi.spyOn(console, 'log').mockImplementation(() => {});
  onTestFinished(() => void vi.restoreAllMocks());
  expect((await run()).ok).toBe(true);

  const [step, fault] = [app.get(Reflect.get(shop, name)), new Error('injected')];
  const method = step.around ? 'around' : 'handle';
  const work = step[method].bind(step);
  const fail = () => Promise.reject(fault);
  // A transaction that fails after its work fails before it commits.
  step[method] = async (order, second, third) => {
    if (when === 'after') await (step.around ? work(order, () => second().then(fail), third) : work(order, second));
    throw fault;
  };
  expect(await run()).toMatchObject({ status: 'failed', error: fault, suppressed: [] });

  const { rows } = await db.query(
    'SELECT (SELECT quantity FROM stock) AS stock, SUM(quantity)::int AS sold, SUM(cents)::int AS cents FROM orders',
  );
  const sales = payments.charges.size;
  expect(sales).toBe(faults.findIndex(([other, time]) => other === name && time === when) + 1);
  expect(rows).toEqual([
    { stock: 100 - 2 * sales, sold: 2 * sales, cents: [...payments.charges.values()].reduce((a, b) => a + b) },
  ]);
});
