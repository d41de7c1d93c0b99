import { setImmediate as tick } from 'node:timers/promises';
import { Pipeline, reject, RejectedError, Service } from 'pipeweave';
import { Retry, Timeout } from 'pipeweave/aspects';
import { expect, it, vi } from 'vitest';
import { problemsOf, start, thrownBy } from '../support/app';
import { DEADLINE_MS, timingOut } from './deadline';

const boom = new Error('boom');
const fail = () => {
  throw boom;
};

@Service()
class Payments {
  @Retry({ attempts: 3 })
  sync(work: () => unknown): unknown {
    return work();
  }

  @Retry({ attempts: 3, backoff: { initialMs: 1 }, when: (error) => error === boom })
  async choosy(work: () => unknown) {
    return work();
  }

  @Retry({ attempts: 2, backoff: { initialMs: 1 } })
  @Timeout(DEADLINE_MS)
  async eachAttempt(work: () => unknown) {
    return work();
  }

  @Timeout(DEADLINE_MS)
  @Retry({ attempts: 100, backoff: { initialMs: 1 } })
  async inAll(work: () => unknown) {
    return work();
  }

  @Timeout(DEADLINE_MS)
  quick(): number {
    return 1;
  }
}

const payments = async (...more) => (await start({ components: [Payments, ...more] })).get(Payments);

it('keeps a synchronous method synchronous', async () => {
  const service = await payments();
  const work = vi.fn(() => 'paid').mockImplementationOnce(fail);
  expect([service.sync(work), work.mock.calls.length, service.quick()]).toEqual(['paid', 2, 1]);
});

it('gives up after its attempts, or when told to', async () => {
  const service = await payments();
  const work = vi.fn(fail);
  await expect(service.choosy(work)).rejects.toBe(boom);
  expect(work).toHaveBeenCalledTimes(3);

  const other = vi.fn(() => JSON.parse(''));
  await expect(service.choosy(other)).rejects.toThrow(SyntaxError);
  expect(other).toHaveBeenCalledTimes(1);
});

it("retries the method's handlers with it, but not their rejection", async () => {
  const handle = vi.fn().mockImplementationOnce(fail).mockReturnValue(reject('no'));
  @Pipeline({ service: Payments, method: 'choosy' })
  class Check {
    handle() {
      return handle();
    }
  }
  await expect((await payments(Check)).choosy(() => {})).rejects.toThrow(RejectedError);
  expect(handle).toHaveBeenCalledTimes(2);
});

it('times each attempt when @Timeout is below @Retry', async () => {
  const service = await payments();
  let endFirst;
  const work = vi
    .fn((): unknown => 'second')
    .mockImplementationOnce(() => new Promise((resolve) => (endFirst = resolve)));
  expect(await timingOut(tick(), () => service.eachAttempt(work))).toBe('second');
  endFirst('first');
});

it('times all the attempts when it is above', async () => {
  const service = await payments();
  await expect(timingOut(tick(), () => service.inAll(fail))).rejects.toMatchObject({ code: 'PW_TIMEOUT' });
});

it('refuses bad options where they are written', () => {
  expect(thrownBy(() => Retry({ attempts: 0 })).code).toBe('PW_INVALID_OPTION');
  expect(thrownBy(() => Reflect.apply(Retry, undefined, [{ attempts: 2, backof: {} }])).message).toContain('backoff');
  expect(thrownBy(() => Timeout(-1)).code).toBe('PW_INVALID_OPTION');
});

it('does not start with a back-off on a synchronous method', async () => {
  @Service()
  class Counter {
    @Retry({ attempts: 2, backoff: {} })
    count(): number {
      return 1;
    }
  }
  expect(await problemsOf({ components: [Counter] })).toMatchObject([{ message: expect.stringContaining('@Retry') }]);
});
