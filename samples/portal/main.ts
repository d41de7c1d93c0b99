import { createServer } from 'pipeweave/http';
import { portalValves } from './framework';
import { guestbook } from './guestbook';

async function main(): Promise<void> {
  const logger = { ...console, error: (details: { err?: Error }) => console.log(`logged: ${details.err?.message}`) };
  const contexts = [{ path: '', valves: portalValves(guestbook()) }];
  const server = createServer({ port: 0, address: '127.0.0.1', logger, contexts });
  await server.start();

  let cookie = '';
  async function visit(what: string, path: string, form?: Record<string, string>): Promise<string> {
    const body = form && new URLSearchParams(form);
    const response = await fetch(`http://127.0.0.1:${server.port}${path}`, {
      method: form ? 'POST' : 'GET',
      headers: { cookie },
      body,
    });
    cookie = response.headers.get('set-cookie')?.split(';')[0] ?? cookie;
    const page = await response.text();
    console.log(
      `${what}: ${response.status} ${/<title>(.*?)</.exec(page)?.[1]} ${/<li>(.*?)<\/li>/.exec(page)?.[1] ?? ''}`.trim(),
    );
    return page;
  }

  const page = await visit('first visit', '/');
  const signing = { action: 'book', event: 'sign', text: 'Tea & <cake>' };
  const _csrf = /name="_csrf" value="(.*?)"/.exec(page)?.[1] ?? '';
  await visit('without a token', '/sign', signing);
  await visit('signing', '/sign', { ...signing, _csrf });
  await visit('double submit', '/sign', { ...signing, _csrf });
  await visit('unknown screen', '/constructor');
  await visit('endless redirects', '/ping');
  await server.stop();
}

void main();
