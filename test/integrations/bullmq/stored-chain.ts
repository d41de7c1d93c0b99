import { createKey, forEach, reject, retry, sleep, timeout, when } from 'pipeweave';
import { stepKey } from 'pipeweave/bullmq';
import type { Order } from './support';

/** The chain that the jobs in `fixtures/stored/jobs.json` were checkpointed on. */
export function storedChain(log: string[], pay: () => unknown, release: () => unknown) {
  const [LINE, TICKET] = [createKey<any>('line'), createKey<bigint>('ticket')];
  const reserve = {
    name: 'reserve',
    handle: (_order, run) => (log.push('reserve'), run.set(TICKET, 7n)),
    compensate: (_order, run) => (
      log.push(`release ${run.get(LINE).sku} ${run.get(TICKET)}`),
      run.pass === 1 && release()
    ),
  };
  const charge = {
    name: 'charge',
    async handle({ data }: Order, run) {
      // Another system has stored this key, so it must not change either.
      log.push(`charge ${stepKey(run).replace(run.id, 'id')}`);
      if (data.refuse) return reject('declined');
      await pay();
    },
  };
  return [forEach((order: Order) => order.data.lines, [reserve], { as: LINE }), charge];
}

/** The same for `fixtures/stored/jobs-2.json`. `at` is called with each point that a job was stored at. */
export function nestedChain(log: string[], at: (point: string) => unknown) {
  const [LINE, TICKET] = [createKey<any>('line'), createKey<bigint>('ticket')];
  const keyOf = (run) => stepKey(run).replace(run.id, 'id');
  const reserve = {
    name: 'reserve',
    async handle(order: Order, run) {
      const line = run.get(LINE);
      log.push(`reserve ${line.sku} ${keyOf(run)}`);
      await at(`reserve ${line.sku}`);
      line.hold = { at: new Date(run.pass) };
      order.trail.push(line.sku);
      run.set(TICKET, 7n);
    },
    async compensate(_order, run) {
      const line = run.get(LINE);
      log.push(`release ${line.sku} ${+line.hold.at} ${run.get(TICKET)} ${keyOf(run)}`);
      await at(`release ${line.sku}`);
      delete line.hold;
    },
  };
  const check = { name: 'check', handle: async () => void (await at('check')) };
  const tell = { name: 'tell', handle: () => {}, after: (_order, { status }) => void log.push(status) };
  const decide = { name: 'decide', handle: ({ data }: Order) => (data.refuse ? reject('declined') : true) };
  const lines = forEach((order: Order) => order.data.lines, [retry([reserve, check], { attempts: 2 })], { as: LINE });
  return [tell, when(() => true, [lines, sleep((order: Order) => order.data.sleepMs ?? 0)]), decide];
}

/** The same for `fixtures/stored/late-job-2.json`. */
export function lateChain(log: string[]) {
  const charge = {
    name: 'charge',
    handle: () => new Promise<void>(() => {}),
    compensate: ({ data }: Order, run) => void log.push(`refund ${data.includes(run.item)} ${stepKey(run)}`),
  };
  return [forEach((order: Order) => order.data, [timeout(300, [charge])])];
}
