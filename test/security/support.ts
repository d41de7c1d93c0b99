import { readFileSync } from 'node:fs';
import { createServer } from 'pipeweave/http';
import { memoryRealm } from 'pipeweave/security';
import { onTestFinished } from 'vitest';
import { quietLogger } from '../support/app';

export const fixture = (name) => readFileSync(new URL(`../fixtures/${name}`, import.meta.url), 'utf8');
export const USERS = JSON.parse(fixture('site.json')).users;
export const [ANA, BO, , , ZOE] = USERS;
export const SECRET = 'a secret of more than thirty-two bytes';

export const basic = ({ name, password }) => ({
  authorization: `Basic ${Buffer.from(`${name}:${password}`).toString('base64')}`,
});
export const whoAmI = ({ principal }) => principal?.name ?? 'anonymous';
export const ADMIN_ONLY = [{ patterns: ['/admin/*'], roles: ['admin'] }];

/** Starts a server whose root context has a realm, and keeps `/admin/*` for admins. */
export async function guarded(context, options = {}) {
  const logger = quietLogger();
  const contexts = [{ constraints: ADMIN_ONLY, endpoints: { '/': whoAmI }, ...context }];
  const server = createServer({ logger, realm: memoryRealm({ users: USERS }), contexts, ...options });
  onTestFinished(() => server.stop());
  await server.start();
  const send = (url, headers = {}, more = {}) => server.inject({ url, headers, ...more });
  /** The body of a 200, or else the status. */
  const answer = async (...request: Parameters<typeof send>) => brief(await send(...request));
  return { server, logger, send, answer };
}

const brief = ({ status, text }) => (status === 200 ? text : status);

/** Keeps cookies by name and path, as a browser does. */
export function visitor(send) {
  const jar = new Map();
  async function visit(url, more: any = {}) {
    const cookie = [...jar.values()]
      .filter(({ path }) => url.startsWith(path))
      .map(({ pair }) => pair)
      .join('; ');
    const response = await send({ url, ...more, headers: { ...(cookie && { cookie }), ...more.headers } });
    for (const line of response.headers['set-cookie'] ?? []) {
      const pair = line.split(';')[0];
      const path = /Path=([^;]+)/.exec(line)![1];
      if (line.includes('Max-Age=0')) jar.delete(pair.split('=')[0] + path);
      else jar.set(pair.split('=')[0] + path, { pair, path });
    }
    return response;
  }
  const login = (at, { name, password }, headers = {}) =>
    visit(`${at}/j_security_check`, { headers, body: new URLSearchParams({ j_username: name, j_password: password }) });
  const cookies = () => [...jar.values()].map(({ pair }) => pair).join('; ');
  return { visit, login, cookies, sees: async (url, more = {}) => brief(await visit(url, more)) };
}
