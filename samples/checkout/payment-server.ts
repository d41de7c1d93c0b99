import { once } from 'node:events';
import { createServer } from 'node:http';

export interface PaymentServer {
  readonly url: string;
  /** Cents taken, by idempotency key. */
  readonly charges: Map<string, number>;
  close(): Promise<void>;
}

/** A flaky provider. It fails each order's first request, hangs once for the card 'slow', and declines 'empty'. */
export async function startPaymentServer(): Promise<PaymentServer> {
  const charges = new Map<string, number>();
  const tries = new Map<string, number>();
  const server = createServer((request, response) => {
    const query = new URL(request.url ?? '', 'http://localhost').searchParams;
    const [key, card] = [query.get('key') ?? '', query.get('card')];
    if (request.method === 'DELETE') {
      charges.delete(key);
      return void response.end();
    }
    tries.set(key, (tries.get(key) ?? 0) + 1);
    if (tries.get(key) === 1) return void response.writeHead(503).end();
    if (card === 'empty') return void response.writeHead(402).end();
    charges.set(key, Number(query.get('cents')));
    // The money is taken, but the answer never comes.
    if (card !== 'slow' || tries.get(key) !== 2) response.end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = server.address();
  return {
    url: `http://127.0.0.1:${typeof address === 'object' ? address?.port : ''}`,
    charges,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
