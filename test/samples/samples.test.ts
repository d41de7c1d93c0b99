import { scryptSync } from 'node:crypto';
import { expect, it } from 'vitest';
import { runSample } from '../support/run-sample';

const linesOf = async (name) => (await runSample(name)).trim().split('\n');

it('user-signup stores one user with a real hash, and refuses three', async () => {
  const lines = await linesOf('user-signup');
  expect(lines.slice(0, -1)).toEqual([
    'Signed up ada.lovelace <ada.lovelace@example.com>',
    "save('Ada Lovelace') returned true",
    "save('') returned false",
    "save('Kurt Gödel') threw Rejected by Check: The password needs 10 characters.",
    "save('ADA  LOVELACE') threw Rejected by Store: ada.lovelace is taken.",
  ]);
  const [{ password, passwordHash }, ...others] = JSON.parse(lines.at(-1).replace('Stored:', ''));
  const [, salt, hash] = passwordHash.split(':');
  expect([password, hash, others]).toEqual([undefined, scryptSync('analytical engine', salt, 32).toString('hex'), []]);
});

it('model-builder rounds in a slotted step, and times every ending', async () => {
  expect((await linesOf('model-builder')).map((line) => line.replace(/[\d.]+ ms/, 'N ms'))).toEqual([
    'BuildModel completed in N ms',
    '{"slope":2.5,"intercept":-0.67}',
    'BuildModel rejected in N ms',
    'CheckInput: A line needs two different x values.',
    'BuildModel failed in N ms',
    'SaveInstance: Error: There is already a model named growth.',
  ]);
});

it('bookings parses one request, and lists the faults of another', async () => {
  expect(await linesOf('bookings')).toEqual([
    'ada@example.com arrives on 2030-05-01, and owes 9000 cents.',
    'Rejected by parse: email: email must be an email; arrival: arrival must be a Date instance',
  ]);
});

it('order-preview prices and refuses', async () => {
  expect(await linesOf('order-preview')).toEqual([
    '2 tea: 900 cents',
    '10 tea: 4050 cents',
    '1.5 tea: refused by parameters. The quantity must be a whole number.',
    '21 tea: refused by stock. Only 20 of tea in stock.',
  ]);
});

it('checkout sells through a flaky payment server, and undoes a decline', async () => {
  expect(await linesOf('checkout')).toEqual([
    ...['[r1] audit: Stock.priceOf completed', '[r1] orders: inserted 2 tea', '[r1] audit: Stock.reserve completed'],
    ...['[r1] receipt: 2 tea for 1240 cents', '[r1] audit: Orders.place completed'],
    ...['[r2] audit: Stock.priceOf completed', '[r2] orders: inserted 1 tea', '[r2] audit: Stock.reserve completed'],
    ...['[r2] receipt: 1 tea for 770 cents', '[r2] audit: Orders.place completed'],
    ...['[r3] audit: Stock.priceOf completed', '[r3] Charge refused: "The card was declined."'],
    ...['[r4] audit: Stock.priceOf completed', '[r4] orders: inserted 500 tea', '[r4] audit: Stock.reserve rejected'],
    ...['[r4] audit: Orders.place failed', '[r4] PlaceOrder refused: "Not enough tea."'],
    '[r5] validate refused: {"fields":[{"path":"quantity","message":"quantity must not be less than 1"}]}',
    'Stock 97, charged 1240 and 770.',
  ]);
});
