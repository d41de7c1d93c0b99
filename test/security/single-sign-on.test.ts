import { memorySessionStore } from 'pipeweave/http';
import { singleSignOn } from 'pipeweave/security';
import { describe, expect, it } from 'vitest';
import { application, signOnContract } from './sign-on-contract';
import { ANA, guarded, visitor } from './support';

describe('with stores of its own', () => signOnContract(() => undefined));
describe("in the server's session store", () => signOnContract(() => memorySessionStore()));

it('counts on one host only', async () => {
  const hosts = ['localhost', 'other.test'].map((name) => ({ name, contexts: [application('/a')] }));
  const { server } = await guarded({}, { contexts: undefined, hosts, valves: [singleSignOn()] });
  const { login, sees } = visitor((request) => server.inject(request));
  await login('/a', ANA);
  expect([await sees('/a/'), await sees('/a/', { headers: { host: 'other.test' } })]).toEqual(['ana', 'login page']);
});

it('stops start-up on a context, or without a realm to share', async () => {
  await expect(guarded({ valves: [singleSignOn()], constraints: [] })).rejects.toThrow('belongs on a host');
  await expect(guarded({ constraints: [] }, { valves: [singleSignOn()], realm: undefined })).rejects.toThrow(
    'has the realm',
  );
});
