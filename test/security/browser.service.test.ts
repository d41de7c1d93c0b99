import { bootstrap } from 'pipeweave';
import { csrf, csrfToken } from 'pipeweave/http';
import { formAuth } from 'pipeweave/security';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { intranet } from '../../samples/intranet/intranet';
import { Payroll } from '../../samples/intranet/payroll';
import { launchBrowser } from '../support/browser';
import { certificate } from '../support/certificates';
import { emptyDirectory } from '../support/site';
import { ANA, guarded } from './support';

let browser, app, origin;
beforeAll(async () => {
  browser = await launchBrowser();
  app = await bootstrap({ components: [Payroll] });
  const server = intranet(app);
  await server.start();
  origin = `http://127.0.0.1:${server.port}`;
});
afterAll(() => Promise.all([browser?.close(), app?.close()]));

const heading = (page) => page.locator('h1').textContent();
const press = (page, name) => Promise.all([page.waitForEvent('load'), page.getByRole('button', { name }).click()]);

async function signIn(page, name, password) {
  await page.getByLabel('Name').fill(name);
  await page.getByLabel('Password').fill(password);
  await press(page, 'Sign in');
  return heading(page);
}

it('signs in by form, is known in a second application, and signs out of both', async () => {
  const profile = await browser.newContext();
  const wiki = await profile.newPage();
  const payroll = await profile.newPage();
  const url = `${origin}/wiki/pages/Gr%C3%B6%C3%9Fe?edit=1`;
  await wiki.goto(url);
  expect([wiki.url(), await heading(wiki)]).toEqual([url, 'Sign in']);
  const [before] = await profile.cookies();

  expect(await signIn(wiki, 'ana', 'wrong')).toBe('Try again');
  expect([await signIn(wiki, 'ana', 'ana-secret'), wiki.url()]).toEqual(['ana reads Größe', url]);
  expect((await profile.cookies()).map(({ value }) => value)).not.toContain(before.value);
  expect(await wiki.evaluate('document.cookie')).toBe('');

  await payroll.goto(`${origin}/payroll/`);
  expect(await heading(payroll)).toBe('Total 100000');
  await press(payroll, 'Sign out');
  await wiki.reload();
  expect([await heading(payroll), await heading(wiki)]).toEqual(['Sign in', 'Sign in']);
  await payroll.goBack();
  expect(await heading(payroll)).toBe('Sign in');
});

it('replays a post over HTTPS for its own browser, and not for one that was given the session', async () => {
  const { key, cert } = certificate(emptyDirectory(), 'server', '/CN=server');
  const html = (exchange, text) => {
    exchange.setHeader('Content-Type', 'text/html');
    return text;
  };
  const loginForm = `<h1>Sign in</h1><form method="post" action="/j_security_check">
    <label>Name <input name="j_username"></label><label>Password <input name="j_password"></label><button>Sign in</button></form>`;
  const endpoints = {
    '/login': (exchange) => html(exchange, loginForm),
    '/admin/pay': (exchange) => html(exchange, `<h1>${exchange.method}</h1>`),
    '/form': async (exchange) => {
      const field = `<input name="_csrf" value="${await csrfToken(exchange)}">`;
      return html(exchange, `<form method="post" action="/admin/pay">${field}<button>Pay</button></form>`);
    },
  };
  const { server } = await guarded(
    { endpoints, valves: [formAuth({ loginPage: '/login' }), csrf()] },
    { port: 0, address: '127.0.0.1', tls: { key, cert } },
  );
  const site = `https://127.0.0.1:${server.port}`;
  const newPage = () => browser.newPage({ ignoreHTTPSErrors: true });
  async function posted() {
    const page = await newPage();
    await page.goto(`${site}/form`);
    await press(page, 'Pay');
    return page;
  }
  expect(await signIn(await posted(), ANA.name, ANA.password)).toBe('POST');

  const cookies = await (await posted()).context().cookies();
  const other = await newPage();
  await other.context().addCookies(cookies.filter(({ name }) => !name.startsWith('__Host-')));
  await other.goto(`${site}/login`);
  expect(await signIn(other, ANA.name, ANA.password)).toBe('GET');
});

it('shows a user without the role a 403', async () => {
  const page = await browser.newPage();
  await page.goto(`${origin}/payroll`);
  expect(await signIn(page, 'bo', 'bo-secret')).toBe('403');
});
