import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { start } from '../support/app';
import * as orders from './shop/orders';
import * as services from './shop/services';
import * as users from './shop/users';

const describeShop = async () => (await start({ modules: [orders, services, users] })).describe();
const lineAt = ({ file, line }) => readFileSync(file, 'utf8').split('\n')[line - 1];

it('describes a woven method: each step, its order, its reason and its line', async () => {
  const { chains } = await describeShop();
  expect(chains.map(({ name }) => name)).toEqual(['Checkout', 'UserService.register', 'UserService.rename']);
  expect(chains[1]).toMatchObject({
    subject: 'UserService',
    method: 'register',
    async: true,
    steps: [
      { name: 'RequireName', kind: 'handle', order: 10, async: false, reason: '@Pipeline on UserService' },
      { name: 'Transaction', kind: 'around', order: 20, async: true },
      { name: 'Welcome', hooks: ['after'], reason: '@Pipeline on UserService, after Transaction' },
      { kind: 'body' },
    ],
  });
  expect(chains[2].async).toBe(false);
  expect(lineAt(chains[1].steps[1].location)).toMatch(/order: 20|class Transaction/);
});

it('describes a route with its nested flows and its tail', async () => {
  const [{ steps, tail }] = (await describeShop()).chains;
  expect(steps.map(({ order, name }) => `${order} ${name}`)).toEqual([
    '100 parallel',
    '150 ApplyCoupon',
    '200 ReserveStock',
    '300 when',
  ]);
  const [retry] = steps[3].branches[0].steps;
  expect(retry).toMatchObject({ kind: 'flow', detail: '3 attempts', reason: 'listed in when' });
  expect(lineAt(retry.location)).toContain('retry([');
  expect(retry.branches[0].steps[0].branches[0].steps[0].name).toBe('Charge');
  expect(tail).toMatchObject([{ name: 'LogOutcome', reason: expect.stringContaining('tail of every route') }]);
});

it('lists providers after their dependencies, as plain data', async () => {
  const description = await describeShop();
  const { providers } = description;
  expect(JSON.parse(JSON.stringify(description))).toStrictEqual(description);
  expect(providers.every(({ id, dependencies }, at) => id === at && dependencies.every((one) => one < id))).toBe(true);
  const log = providers.find(({ name }) => name === 'LogOutcome');
  expect(log).toMatchObject({ kind: 'class', scope: 'run' });
  expect(log.dependencies.map((id) => providers[id].name)).toEqual(['AuditLog']);
});
