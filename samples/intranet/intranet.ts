import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import type { Application } from 'pipeweave';
import { createServer, csrf, type ContextOptions, type Exchange, type LoginEvent, type Server } from 'pipeweave/http';
import { formAuth, jwtAuth, lockOutRealm, signJwt, singleSignOn, usersFileRealm } from 'pipeweave/security';
import { loginPage, logout, memberPage } from './pages';
import { Payroll } from './payroll';

const constraints = [{ patterns: ['/*'], roles: ['staff'] }];

function formApplication(path: string, endpoints: ContextOptions['endpoints']): ContextOptions {
  return {
    path,
    constraints,
    valves: [formAuth({ loginPage: '/login', errorPage: '/login?failed' }), csrf()],
    endpoints: { '/login': { get: loginPage }, '/logout': { post: logout }, ...endpoints },
  };
}

function onLogin(event: LoginEvent): void {
  if (event.type !== 'success') console.log(`(${event.type} at ${event.contextPath}: ${event.reason})`);
}

/** Two applications behind one login, and an API that takes only tokens. */
export function intranet(app: Application): Server {
  const payroll = app.get(Payroll);
  const secret = randomBytes(32);
  const token = ({ principal }: Exchange): Promise<string> =>
    signJwt({ sub: principal!.name, roles: principal!.roles }, { secret, audience: 'api', lifetimeMs: 900_000 });

  const wiki = formApplication('/wiki', {
    '/': { get: (exchange) => memberPage(exchange, 'Wiki') },
    '/token': { get: token },
    '/pages/:title': {
      get: (exchange) => memberPage(exchange, `${exchange.principal!.name} reads ${exchange.params.title}`),
    },
  });
  const pay = formApplication('/payroll', {
    '/': { get: (exchange) => memberPage(exchange, `Total ${payroll.total()}`) },
  });
  const api: ContextOptions = {
    path: '/api',
    constraints,
    valves: [jwtAuth({ secret, audience: 'api' })],
    endpoints: { '/total': { get: () => ({ total: payroll.total() }) } },
  };
  const realm = lockOutRealm({ realm: usersFileRealm({ file: join(__dirname, 'tomcat-users.xml') }) });
  return createServer(
    { port: 0, realm, onLogin, valves: [singleSignOn({ except: ['/api/*'] })], contexts: [wiki, pay, api] },
    app,
  );
}
