import { setTimeout as sleep } from 'node:timers/promises';
import { Pipeline, RejectedError, Service } from 'pipeweave';
import { basicAuth, currentPrincipal, RolesAllowed, runAs } from 'pipeweave/security';
import { expect, it } from 'vitest';
import { ANA, basic, BO, guarded, USERS } from '../security/support';
import { deferred, start, thrownBy } from '../support/app';

@Service()
class Orders {
  @RolesAllowed('admin')
  purge() {
    return `purged by ${currentPrincipal()!.name}`;
  }

  @RolesAllowed('*')
  async list() {
    await sleep(5);
    return this.purge();
  }
}

class Archive extends Orders {
  override purge() {
    return 'archived';
  }
}

let handled = 0;
@Pipeline({ service: Orders, method: 'purge', order: -1000 })
class Count {
  handle() {
    handled++;
  }
}

async function site(endpoint) {
  const orders = (await start({ components: [Orders, Count] })).get(Orders);
  const constraints = [{ patterns: ['/in'], roles: ['**'] }];
  return guarded({
    valves: [basicAuth()],
    roles: ['admin', 'clerk'],
    constraints,
    endpoints: { '/': () => endpoint(orders) },
  });
}

it('checks before any handler, and denies a request with no user', async () => {
  const { answer } = await site((orders) => orders.purge());
  handled = 0;
  expect([await answer('/in', basic(BO)), await answer('/open', basic(ANA)), handled]).toEqual([403, 403, 0]);
  expect([await answer('/in', basic(ANA)), handled]).toEqual(['purged by ana', 1]);
});

it('keeps overlapping requests apart, through awaits and self-calls', async () => {
  const { answer } = await site((orders) => orders.list());
  const users = Array.from({ length: 100 }, (_, index) => USERS[index % USERS.length]);
  expect(await Promise.all(users.map((user) => answer('/in', basic(user))))).toEqual(
    users.map((user) => (user === ANA ? 'purged by ana' : 403)),
  );
});

it('denies work that outlives its request', async () => {
  const [gate, late] = [deferred(), deferred<unknown>()];
  const { answer } = await site(
    (orders) => void gate.promise.then(() => orders.purge()).then(late.resolve, late.resolve),
  );
  await answer('/in', basic(ANA));
  await sleep(10);
  gate.resolve();
  expect(await late.promise).toBeInstanceOf(RejectedError);
});

it('denies outside a request, in an override too, unless runAs gives a user', async () => {
  const app = await start({ components: [Archive] });
  const archive = app.get(Archive);
  expect(thrownBy(() => archive.purge())).toMatchObject({ handler: 'RolesAllowed(admin)', reason: { status: 403 } });
  await expect(archive.list()).rejects.toBeInstanceOf(RejectedError);
  expect(runAs({ name: 'job', roles: ['admin'] }, () => archive.purge())).toBe('archived');
});

it("lets any role that runAs gives meet '*'", async () => {
  const orders = (await start({ components: [Orders] })).get(Orders);
  expect(await runAs({ name: 'job', roles: ['admin'] }, () => orders.list())).toBe('purged by job');
  await expect(runAs({ name: 'job', roles: [] }, () => orders.list())).rejects.toMatchObject({
    handler: 'RolesAllowed(*)',
  });
});

it.each([
  ['synchronous', () => {}],
  ['async', () => sleep(1)],
])('denies what outlives the %s work of runAs', async (_kind, work) => {
  const orders = (await start({ components: [Orders] })).get(Orders);
  const gate = deferred();
  let leftBehind;
  await runAs({ name: 'job', roles: ['admin'] }, () => {
    leftBehind = gate.promise.then(() => orders.purge());
    return work();
  });
  gate.resolve();
  await expect(leftBehind).rejects.toBeInstanceOf(RejectedError);
});

it('gives no request the user who started its server', async () => {
  await runAs({ name: 'job', roles: ['admin'] }, async () => {
    const { answer } = await site((orders) => orders.purge());
    expect(await answer('/open')).toBe(403);
  });
});

it('needs a role', () => {
  expect(() => (RolesAllowed as any)()).toThrow('takes the names of roles');
  expect(() => RolesAllowed(['admin'] as never)).toThrow('takes the names of roles');
});

it('adds the roles of an override to the inherited ones', async () => {
  class Audited extends Orders {
    @RolesAllowed('auditor')
    override purge() {
      return 'audited';
    }
  }
  const audited = (await start({ components: [Audited] })).get(Audited);
  const as = (...roles) => runAs({ name: 'job', roles }, () => audited.purge());
  for (const role of ['admin', 'auditor']) expect(() => as(role)).toThrow(RejectedError);
  expect(as('admin', 'auditor')).toBe('audited');
});

it("keeps the user of runAs until another library's promise settles, and hands that promise back", async () => {
  class Pledge {
    static resolve() {}
    constructor(readonly inner: Promise<unknown>) {}
    // oxlint-disable-next-line unicorn/no-thenable
    then(...listeners) {
      return this.inner.then(...listeners);
    }
  }
  const orders = (await start({ components: [Orders] })).get(Orders);
  const admin = { name: 'ana', roles: ['admin'] };
  const pledge = runAs(admin, () => new Pledge(orders.list()));
  expect(pledge).toBeInstanceOf(Pledge);
  expect(await pledge).toBe('purged by ana');

  const cancellable = Object.assign(Promise.resolve(), { cancel() {} });
  expect(runAs(admin, () => cancellable)).toBe(cancellable);
});

it('tells work that outlived its runAs why it has no user', async () => {
  const orders = (await start({ components: [Orders] })).get(Orders);
  let late;
  runAs({ name: 'ana', roles: ['admin'] }, () => void (late = orders.list()));
  await expect(late).rejects.toThrow('has ended, and its user with it');
});

it.each([undefined, null])('does the work of runAs(%s) with no user, even inside another', async (nobody) => {
  const orders = (await start({ components: [Orders] })).get(Orders);
  runAs({ name: 'ana', roles: ['admin'] }, () => {
    expect(runAs(nobody, () => currentPrincipal() ?? 'nobody')).toBe('nobody');
    expect(() => runAs(nobody, () => orders.purge())).toThrow(RejectedError);
    expect(orders.purge()).toBe('purged by ana');
  });
});
