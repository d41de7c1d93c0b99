import { PGlite } from '@electric-sql/pglite';
import { bootstrap, PipelineExecutor, provide } from 'pipeweave';
import { App, Checkout, PAYMENT_URL, SCHEMA } from './checkout';
import { startPaymentServer } from './payment-server';

async function main(): Promise<void> {
  const [db, payments] = [new PGlite(), await startPaymentServer()];
  await db.exec(SCHEMA);
  const app = await bootstrap(App, {
    providers: [provide(PGlite, { useValue: db }), provide(PAYMENT_URL, { useValue: payments.url })],
  });

  for (const [quantity, card] of [
    [2, 'good'],
    [1, 'slow'],
    [3, 'empty'],
    [500, 'good'],
    [0, 'good'],
  ] as const) {
    const outcome = await app.get(PipelineExecutor).run(new Checkout('tea', quantity, card));
    if (outcome.status === 'failed') throw outcome.error;
    if (outcome.status === 'rejected') console.log(`${outcome.handler} refused: ${JSON.stringify(outcome.reason)}`);
  }
  const { rows } = await db.query<{ quantity: number }>('SELECT quantity FROM stock');
  console.log(`Stock ${rows[0].quantity}, charged ${[...payments.charges.values()].join(' and ')}.`);
  await Promise.all([app.close(), payments.close(), db.close()]);
}

void main();
