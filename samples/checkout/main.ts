import { PGlite } from '@electric-sql/pglite';
import { bootstrap, PipelineExecutor, provide } from 'pipeweave';
import { App, Checkout, PAYMENT_URL } from './checkout';
import { SCHEMA } from './database';
import { startPaymentServer } from './payment-server';

async function main(): Promise<void> {
  const db = new PGlite();
  const payments = await startPaymentServer();
  await db.exec(SCHEMA);
  const app = await bootstrap(App, {
    providers: [provide(PGlite, { useValue: db }), provide(PAYMENT_URL, { useValue: payments.url })],
  });

  for (const [id, quantity, card] of [
    ['r1', 2, 'good'],
    ['r2', 1, 'slow'],
    ['r3', 3, 'empty'],
    ['r4', 500, 'good'],
    ['r5', 0, 'good'],
  ] as const) {
    const outcome = await app.get(PipelineExecutor).run(new Checkout('tea', quantity, card), { id });
    if (outcome.status === 'failed') throw outcome.error;
    if (outcome.status === 'rejected')
      console.log(`[${id}] ${outcome.handler} refused: ${JSON.stringify(outcome.reason)}`);
  }
  const { rows } = await db.query<{ quantity: number }>('SELECT quantity FROM stock');
  console.log(`Stock ${rows[0].quantity}, charged ${[...payments.charges.values()].join(' and ')}.`);
  await Promise.all([app.close(), payments.close(), db.close()]);
}

void main();
