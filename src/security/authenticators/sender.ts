import { randomBytes } from 'node:crypto';
import type { OpenExchange } from '../../http/containers/open-exchange';
import { idsIn, setIdCookie } from '../../http/sessions/id-cookie';
import { hashOf } from '../crypto';

/** Browsers take a cookie with this prefix only from the host itself, over HTTPS, so nobody else can plant one. */
const COOKIE = '__Host-PWSENDER';

/** Gives the browser what `senderOf` will know it by, and returns that. */
export function markSender(exchange: OpenExchange): string {
  if (!usesHttps(exchange)) return markOfConnection(exchange);
  // All the contexts of a host share the cookie.
  const [id = randomBytes(16).toString('hex')] = idsIn(exchange.request, COOKIE);
  setIdCookie(exchange.response, COOKIE, id, { path: '/', secure: true, sameSite: 'none' });
  return markOf(id);
}

/** Tells browsers apart, which a session cannot: its cookie may have been planted by whoever made it. */
export function senderOf(exchange: OpenExchange): string | undefined {
  if (!usesHttps(exchange)) return markOfConnection(exchange);
  const [id] = idsIn(exchange.request, COOKIE);
  return id && markOf(id);
}

/** On plain HTTP any cookie can be planted. */
function markOfConnection({ remoteAddress, request }: OpenExchange): string {
  return markOf(`${remoteAddress}\n${request.headers['user-agent']}`);
}

function markOf(text: string): string {
  return hashOf('SHA-256', text).toString('base64url');
}

/** A proxy may keep the scheme to itself, but a post shows it: by its origin, or if that is hidden by `Sec-Fetch-Site`. */
function usesHttps({ secure, request: { headers } }: OpenExchange): boolean {
  const { origin = '', 'sec-fetch-site': site } = headers;
  return secure || origin.startsWith('https:') || (origin === 'null' && site !== undefined);
}
