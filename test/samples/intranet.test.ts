import { expect, it } from 'vitest';
import { runSample } from '../support/run-sample';

it('signs in once for two applications, and holds the page and the API to one role', async () => {
  const visit = (name, page, api) => [
    `${name} opens the wiki: 200 Sign in`,
    '(failure at /wiki: wrong-password)',
    'a wrong password: 200 Try again',
    `the right one: 200 ${name} reads Holidays`,
    `payroll, with no second login: ${page}`,
    'the API, with no token: 401',
    `the API, with one: ${api}`,
    'signing out of the wiki: 200 Sign in',
    'payroll again: 200 Sign in',
  ];
  expect((await runSample('intranet')).trim().split('\n')).toEqual([
    ...visit('ana', '200 Total 100000', '200 {"total":100000}'),
    ...visit('bo', '403', '403'),
  ]);
});
