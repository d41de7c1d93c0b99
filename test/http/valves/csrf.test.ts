import { csrf, csrfToken } from 'pipeweave/http';
import { expect, it } from 'vitest';
import { cookieOf, site } from '../../support/site';

async function shop(options = {}) {
  const endpoints = {
    '/form': csrfToken,
    '/buy': async (exchange) => `bought ${(await exchange.form()).get('item')}`,
    '/via': (exchange) => exchange.forward('/buy'),
    '/hook': () => 'hooked',
  };
  const { send } = await site({ valves: [csrf(options)], endpoints });
  const visit = async () => {
    const response = await send('/form');
    return { cookie: cookieOf(response), token: await response.text() };
  };
  const post = (path, headers, _csrf) =>
    send(path, headers, { method: 'POST', body: new URLSearchParams({ _csrf, item: 'tea' }) });
  return { visit, post };
}

it("takes a token from a field or a header, again and again, but only its own session's", async () => {
  const { visit, post } = await shop({ except: ['/hook'] });
  const [mine, theirs] = [await visit(), await visit()];
  expect(await (await post('/buy', mine.cookie, mine.token)).text()).toBe('bought tea');
  expect((await post('/buy', { ...mine.cookie, 'x-csrf-token': mine.token }, '')).status).toBe(200);
  for (const token of ['', '.', theirs.token, `${mine.token}x`])
    expect((await post('/buy', mine.cookie, token)).status).toBe(403);
  expect([(await post('/buy', {}, mine.token)).status, (await post('/hook', {}, '')).status]).toEqual([403, 200]);
});

it('lets one of five simultaneous submits through in single-use mode, across a forward', async () => {
  const { visit, post } = await shop({ singleUse: true });
  const { cookie, token } = await visit();
  const responses = await Promise.all(Array.from({ length: 5 }, () => post('/via', cookie, token)));
  expect(responses.map(({ status }) => status).sort()).toEqual([200, 403, 403, 403, 403]);
});
