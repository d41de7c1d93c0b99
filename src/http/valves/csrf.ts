import { createHmac, randomBytes } from 'node:crypto';
import { reject } from '../../contract/verdict';
import { HttpError } from '../../errors/http-error';
import { isSame } from '../access/is-same';
import type { Exchange, ExchangeInsides } from '../exchange/exchange';
import { valveBase, type Valve, type ValveLimits } from '../exchange/valve';
import { sessionOf, type OpenSession } from '../sessions/open-session';

export interface CsrfOptions extends ValveLimits {
  /** Makes each token good for one request, which stops double submits. */
  readonly singleUse?: boolean;
  /** Default `'_csrf'`. */
  readonly fieldName?: string;
  /** Default `'X-CSRF-Token'`. */
  readonly headerName?: string;
}

/** What a session keeps: the key of its tokens, and the last ones that were issued and not yet spent. */
export interface Tokens {
  readonly secret: string;
  readonly unspent: readonly string[];
}

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);
const MOST_UNSPENT = 50;
const MOST_PEEKED_BYTES = 2 ** 20;

/** By replayed request, the tokens of the session in which it was first sent. */
const earlierTokens = new WeakMap<object, Tokens>();

/**
 * Refuses with 403 any request but GET, HEAD and OPTIONS that lacks a `csrfToken` of its own session.
 *
 * @example
 * csrf({ singleUse: true, except: ['/webhooks/*'] });
 */
export function csrf(options: CsrfOptions = {}): Valve {
  const base = valveBase('csrf', options, ['singleUse', 'fieldName', 'headerName']);
  const { singleUse = false, fieldName = '_csrf', headerName = 'X-CSRF-Token' } = options;
  const refusal = reject(new HttpError(403, 'The form has expired or was already sent. Load it again.'));
  // A forward passes the valve again, by when a single-use token is spent.
  const passed = new WeakSet<object>();

  async function isGenuine(exchange: Exchange): Promise<boolean> {
    const { headers } = exchange.request;
    const session = await sessionOf(exchange);
    if (!session) return false;
    const token = String(headers[headerName.toLowerCase()] ?? (await fieldOf(exchange, fieldName)));
    const [nonce] = token.split('.');
    const fits = (tokens: Tokens): boolean =>
      isSame(token, sign(nonce, tokens)) && (!singleUse || tokens.unspent.includes(nonce));
    const earlier = earlierTokens.get(exchange.request);
    if (earlier) return fits(earlier);
    let genuine = false;
    const alive = await session.changeOwn<Tokens>('csrf', (tokens = fresh()) => {
      genuine = fits(tokens);
      return genuine && singleUse ? { ...tokens, unspent: tokens.unspent.filter((other) => other !== nonce) } : tokens;
    });
    if (alive && genuine) passed.add(exchange.request);
    return alive && genuine;
  }

  return {
    ...base,
    handle(exchange: Exchange) {
      if (SAFE_METHODS.has(exchange.method) || passed.has(exchange.request)) return undefined;
      return isGenuine(exchange).then((genuine) => (genuine ? undefined : refusal));
    },
  };
}

/**
 * Makes a token for a form field or a header. Each is different, so compression gives nothing away.
 *
 * @example
 * `<input type="hidden" name="_csrf" value="${await csrfToken(exchange)}">`
 */
export async function csrfToken(exchange: Exchange): Promise<string> {
  const session = (await exchange.session()) as OpenSession;
  const nonce = randomBytes(12).toString('base64url');
  let token = '';
  const alive = await session.changeOwn<Tokens>('csrf', (tokens = fresh()) => {
    token = sign(nonce, tokens);
    return { ...tokens, unspent: [...tokens.unspent, nonce].slice(-MOST_UNSPENT) };
  });
  if (!alive) throw new HttpError(409, 'The session has ended. Load the page again.');
  return token;
}

export function tokensOf(session: OpenSession): Tokens | undefined {
  return session.getOwn<Tokens>('csrf');
}

/** A login leaves a session's tokens behind, so the one request that it interrupted brings them along. */
export function honourTokens(exchange: Exchange, tokens: Tokens): void {
  earlierTokens.set(exchange.request, tokens);
}

async function fieldOf(exchange: Exchange, name: string): Promise<string | null | undefined> {
  const { request } = exchange;
  const type = request.headers['content-type'] ?? '';
  if (/^application\/x-www-form-urlencoded\b/i.test(type)) return (await exchange.form()).get(name);
  if (!/^multipart\/form-data\b/i.test(type)) return undefined;
  if (request.readableEnded && 'body' in request) return (await exchange.form()).get(name);
  // An upload is checked before its parser has stored any of it. A false find does no harm, since it is not signed.
  const start = (await (exchange as ExchangeInsides).peek(MOST_PEEKED_BYTES)).toString('latin1');
  const part = start.indexOf(`; name="${Buffer.from(name).toString('latin1')}"\r\n`);
  const value = part === -1 ? -1 : start.indexOf('\r\n\r\n', part);
  return value === -1 ? undefined : start.slice(value + '\r\n\r\n'.length).split('\r\n', 1)[0];
}

function fresh(): Tokens {
  return { secret: randomBytes(32).toString('base64url'), unspent: [] };
}

function sign(nonce: string, { secret }: Tokens): string {
  return `${nonce}.${createHmac('sha256', secret).update(nonce).digest('base64url')}`;
}
