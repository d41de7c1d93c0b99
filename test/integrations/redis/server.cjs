// One of several server processes that share a Redis.
const { Redis } = require('ioredis');
const { createServer } = require('pipeweave/http');
const { redisLockOutStore, redisSessionStore } = require('pipeweave/redis');
const { formAuth, lockOutRealm, memoryRealm, singleSignOn } = require('pipeweave/security');

const options = {
  client: new Redis(process.argv[2], { retryStrategy: () => 50 }).on('error', () => {}),
  timeoutMs: 1000,
};
const users = ['ana', 'bo'].map((name) => ({ name, password: 'secret' }));
const application = (path) => ({
  path,
  valves: [formAuth({ loginPage: '/login' })],
  constraints: [{ patterns: ['/*'], roles: ['**'] }],
  endpoints: {
    '/login': () => 'login page',
    '/logout': (exchange) => exchange.logout(),
    '/': ({ principal }) => principal.name,
  },
});
const server = createServer({
  port: 0,
  logger: { ...console, error() {}, warn() {} },
  realm: lockOutRealm({ realm: memoryRealm({ users }), store: redisLockOutStore(options) }),
  sessions: { store: redisSessionStore(options) },
  valves: [singleSignOn()],
  contexts: [application('/a'), application('/b')],
});
void server.start().then(() => process.send(server.port));
