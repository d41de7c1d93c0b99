import { bootstrap } from 'pipeweave';
import { intranet } from './intranet';
import { Payroll } from './payroll';

/** Keeps each application's cookies, and prints what it is shown. */
class Visitor {
  private readonly cookies = new Map<string, string>();

  constructor(private readonly origin: string) {}

  async send(
    path: string,
    init: { body?: URLSearchParams; headers?: Record<string, string> } = {},
  ): Promise<[number, string]> {
    const cookie = [...this.cookies].flatMap(([scope, pair]) => (path.startsWith(scope) ? pair : [])).join('; ');
    const method = init.body ? 'POST' : 'GET';
    const response = await fetch(this.origin + path, {
      ...init,
      method,
      headers: { cookie, ...init.headers },
      redirect: 'manual',
    });
    for (const line of response.headers.getSetCookie())
      this.cookies.set(/Path=([^;]+)/.exec(line)![1], line.split(';')[0]);
    const location = response.headers.get('location');
    return location ? this.send(location) : [response.status, await response.text()];
  }

  async show(what: string, ...request: Parameters<Visitor['send']>): Promise<string> {
    const [status, text] = await this.send(...request);
    console.log(`${what}: ${status}${status === 200 ? ` ${/<h1>(.*?)</.exec(text)?.[1] ?? text}` : ''}`);
    return text;
  }

  signIn(what: string, j_username: string, j_password: string): Promise<string> {
    return this.show(what, '/wiki/j_security_check', { body: new URLSearchParams({ j_username, j_password }) });
  }
}

async function main(): Promise<void> {
  const app = await bootstrap({ components: [Payroll] });
  const server = intranet(app);
  await server.start();

  for (const name of ['ana', 'bo']) {
    const visitor = new Visitor(`http://127.0.0.1:${server.port}`);
    await visitor.show(`${name} opens the wiki`, '/wiki/pages/Holidays');
    await visitor.signIn('a wrong password', name, 'guess');
    const page = await visitor.signIn('the right one', name, `${name}-secret`);
    await visitor.show('payroll, with no second login', '/payroll/');
    await visitor.show('the API, with no token', '/api/total');
    const [, token] = await visitor.send('/wiki/token');
    await visitor.show('the API, with one', '/api/total', { headers: { authorization: `Bearer ${token}` } });
    await visitor.show('signing out of the wiki', '/wiki/logout', {
      body: new URLSearchParams({ _csrf: /"_csrf" value="(.*?)"/.exec(page)![1] }),
    });
    await visitor.show('payroll again', '/payroll/');
  }
  await app.close();
}

void main();
