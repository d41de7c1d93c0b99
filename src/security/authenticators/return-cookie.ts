import { parse } from 'cookie';
import type { OpenExchange } from '../../http/containers/open-exchange';
import { encodePath } from '../../http/mapping/path';
import { setIdCookie } from '../../http/sessions/id-cookie';

const NAME = 'PWRETURN';
/** Browsers drop a cookie of over 4,096 bytes. */
const MOST_LETTERS = 3000;

/** Has the browser keep the URL that a login interrupted. False if it is too long for that. */
export function rememberReturn(exchange: OpenExchange): boolean {
  const value = Buffer.from(exchange.location).toString('base64url');
  if (value.length > MOST_LETTERS) return false;
  carry(exchange, value);
  return true;
}

/** Anybody may have written the cookie, so only a path within the context is believed. */
export function returnOf(exchange: OpenExchange): string | undefined {
  const location = Buffer.from(carried(exchange) ?? '', 'base64url').toString();
  const onSite = /^\/(?![/\\])[^\p{Cc}]*$/u.test(location);
  if (!onSite || !location.startsWith(`${baseOf(exchange)}/`)) return undefined;
  return /[/\\](\.|%2e){2}([/\\]|$)/i.test(location.split('?')[0]) ? undefined : location;
}

export function forgetReturn(exchange: OpenExchange): void {
  if (carried(exchange) !== undefined) carry(exchange, undefined);
}

function carried({ request }: OpenExchange): string | undefined {
  return parse(request.headers.cookie ?? '')[NAME];
}

function carry(exchange: OpenExchange, value: string | undefined): void {
  const path = baseOf(exchange).replaceAll(';', '%3B') || '/';
  // As the session's, or a site in another's frame would lose it.
  const { sameSite = 'lax' } = exchange.context!.sessionOptions;
  const secure = exchange.secure || sameSite === 'none';
  setIdCookie(exchange.response, NAME, value, { path, sameSite, secure, maxAge: 30 * 60 });
}

function baseOf({ mountPath, contextPath }: OpenExchange): string {
  return mountPath + encodePath(contextPath);
}
