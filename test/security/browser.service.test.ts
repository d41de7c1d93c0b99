import { bootstrap } from 'pipeweave';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { intranet } from '../../samples/intranet/intranet';
import { Payroll } from '../../samples/intranet/payroll';
import { launchBrowser } from '../support/browser';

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

it('shows a user without the role a 403', async () => {
  const page = await browser.newPage();
  await page.goto(`${origin}/payroll`);
  expect(await signIn(page, 'bo', 'bo-secret')).toBe('403');
});
