import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import type { OpenExchange } from '../../http/containers/open-exchange';
import type { OpenSession } from '../../http/sessions/open-session';
import { honourTokens, type Tokens } from '../../http/valves/csrf';
import { hashOf } from '../crypto';

/** The request that a login interrupted. */
export interface SavedRequest {
  readonly location: string;
  readonly method: string;
  readonly type?: string;
  /** In base64. */
  readonly body?: string;
  /** What `csrf()` is to check it against. */
  readonly csrf?: Tokens;
  /** Those of its headers that hold a CSRF token. */
  readonly headers?: Readonly<Record<string, string>>;
  /** The browser that sent it, which alone may have it replayed. */
  readonly sender?: string;
}

const TOKEN_FORM = /^[\w-]{16}\.[\w-]{43}$/;
const IV_BYTES = 12;
const TAG_BYTES = 16;

// A body or a query may hold a password. The key comes from the session's id, of which a store has only another hash.
const keyOf = (session: OpenSession): Buffer => hashOf('SHA-256', 'saved request\n', session.id);

/** Goes by the value, since only `csrf()` knows what its header is called. */
export function tokenHeadersOf({ request }: OpenExchange): SavedRequest['headers'] {
  const found = Object.entries(request.headers).find(([, value]) => TOKEN_FORM.test(String(value)));
  return found && { [found[0]]: String(found[1]) };
}

export async function saveRequest(session: OpenSession, request: SavedRequest): Promise<void> {
  const iv = randomBytes(IV_BYTES);
  const cipher = createCipheriv('aes-256-gcm', keyOf(session), iv);
  const sealed = Buffer.concat([iv, cipher.update(JSON.stringify(request)), cipher.final(), cipher.getAuthTag()]);
  await session.changeOwn('savedRequest', () => sealed.toString('base64'));
}

export function savedRequestOf(session: OpenSession | undefined): SavedRequest | undefined {
  const text = session?.getOwn<string>('savedRequest');
  if (text === undefined) return undefined;
  try {
    const sealed = Buffer.from(text, 'base64');
    const cipher = createDecipheriv('aes-256-gcm', keyOf(session!), sealed.subarray(0, IV_BYTES));
    cipher.setAuthTag(sealed.subarray(-TAG_BYTES));
    return JSON.parse(Buffer.concat([cipher.update(sealed.subarray(IV_BYTES, -TAG_BYTES)), cipher.final()]).toString());
  } catch {
    // What was changed in the store is not replayed.
    return undefined;
  }
}

/** Turns the GET that follows a login into the request that was saved. Of several at once, only one becomes it. */
export async function replayRequest(exchange: OpenExchange, session: OpenSession | undefined): Promise<void> {
  const saved = savedRequestOf(session);
  const { request } = exchange;
  const bodiless = !Number(request.headers['content-length']) && !request.headers['transfer-encoding'];
  if (saved?.location !== exchange.location || exchange.method !== 'GET' || !bodiless || request.readableEnded) return;
  let taken = false;
  const alive = await session!.changeOwn('savedRequest', (text) => {
    taken = text !== undefined;
    return undefined;
  });
  if (!alive || !taken || request.readableEnded) return;

  const body = Buffer.from(saved.body ?? '', 'base64');
  if (saved.csrf) honourTokens(exchange, saved.csrf);
  exchange.method = request.method = saved.method;
  Object.assign(request.headers, saved.headers);
  request.headers['content-length'] = String(body.length);
  if (saved.type) request.headers['content-type'] = saved.type;
  // In the stream itself, so that whatever reads the body finds it.
  if (body.length > 0) request.unshift(body);
}
