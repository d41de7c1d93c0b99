import { createKey, forEach, reject } from 'pipeweave';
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
