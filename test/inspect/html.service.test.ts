import { join } from 'node:path';
import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { pipeweave } from '../cli/command';
import { launchBrowser } from '../support/browser';
import { project, root } from '../support/project';

let browser: Browser;
let shop: string;

beforeAll(async () => {
  shop = (await pipeweave(['inspect', 'shop/app.ts', '--format=html'], import.meta.dirname)).stdout;
  browser = await launchBrowser();
});
afterAll(() => browser?.close());

/** Opens a page with no network. The test fails if it asks for anything or logs an error. */
async function open(html: string) {
  const page = await browser.newPage({ offline: true, viewport: { width: 1200, height: 800 } });
  const faults: string[] = [];
  page.on('request', (request) => faults.push(request.url()));
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => faults.push(message.text()));
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.setContent(html);
  return page;
}

it('draws the chains in order, with relative paths, on a phone too', async () => {
  const page = await open(shop);
  const steps = page.locator('.chain', { hasText: 'UserService.rename' }).locator('.step b');
  expect((await steps.allTextContents()).slice(0, 2)).toEqual(['RequireName', 'Audit']);
  expect(await page.locator('.branch .branch .branch .step b').allTextContents()).toEqual(['Charge']);
  expect(shop).toContain('shop/users.ts:');
  expect(shop).not.toContain(root);
  await page.setViewportSize({ width: 375, height: 700 });
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(375);
  if (process.env.SCREENSHOT) {
    await page.setViewportSize({ width: 1200, height: 800 });
    await page.screenshot({ path: join(root, process.env.SCREENSHOT), fullPage: true });
  }
});

it('searches chains, steps and providers', async () => {
  const page = await open(shop);
  await page.keyboard.press('/');
  await page.keyboard.type('CHARGE');
  expect(await page.locator('.chain:visible h3').allTextContents()).toEqual(['Checkout async route']);
  expect(await page.locator('.match b, .match text').allTextContents()).toEqual(['Charge', 'Charge']);
  expect(await page.getByRole('status').textContent()).toBe('1 of 3 match');
  await page.getByRole('searchbox').fill('');
  expect(await page.locator('.chain:visible').count()).toBe(3);
});

it("follows a provider's arrows", async () => {
  const page = await open(shop);
  await page.locator('g.provider', { hasText: 'Inventory' }).click();
  const near = await page.locator('g.provider:not(.far) text').allTextContents();
  expect(near.sort()).toEqual(['Database', 'Inventory', 'ReserveStock']);
  expect(await page.locator('.edge.near').count()).toBe(2);
});

it('shows markup in a name as text', async () => {
  const name = `"'></script><i>&amp;</i>`;
  const cwd = project({
    'app.js': `const { bootstrap, Pipeline } = require('pipeweave');
      class Users { save() {} } class Check { handle() {} }
      for (const type of [Users, Check]) Object.defineProperty(type, 'name', { value: ${JSON.stringify(name)} });
      Pipeline({ service: Users, method: 'save', deps: [Users] })(Check);
      bootstrap({ components: [Check] });`,
  });
  const page = await open((await pipeweave(['inspect', 'app.js', '--format=html'], cwd)).stdout);
  expect(await page.locator('.step b').first().textContent()).toBe(name);
  expect(await page.locator('svg text').allTextContents()).toEqual([name, name]);
  expect(await page.locator('i').count()).toBe(0);
});
