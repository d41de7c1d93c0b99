import type { IncomingMessage, ServerResponse } from 'node:http';
import { parse, serialize, type SerializeOptions } from 'cookie';
import { invalidOption } from '../../errors/options';
import { keepCookie } from '../exchange/cookies';

/** A client sends one cookie for each enclosing context, so a few are normal and many are not. */
const MOST_COOKIES = 8;

export function checkCookieName(name: string, options?: SerializeOptions): string {
  try {
    serialize(name, '', options);
    return name;
  } catch (cause) {
    const what = JSON.stringify(options?.domain === undefined ? name : [name, options.domain]);
    throw invalidOption(`${what} cannot name a cookie. Use letters, digits, - and _.`, cause);
  }
}

/** The well-formed ids that a request carries under a cookie's name. */
export function idsIn(request: IncomingMessage, name: string): string[] {
  return valuesIn(request, name, /^[0-9a-f]{32}$/);
}

export function valuesIn(request: IncomingMessage, name: string, form: RegExp): string[] {
  return (request.headers.cookie ?? '')
    .split(';')
    .map((pair) => parse(pair)[name] ?? '')
    .filter((value) => form.test(value))
    .slice(0, MOST_COOKIES);
}

/** Sets an HttpOnly cookie that outlasts the application's own. Without an id it clears it. */
export function setIdCookie(
  response: ServerResponse,
  name: string,
  id: string | undefined,
  options: SerializeOptions,
): void {
  if (response.headersSent) return;
  keepCookie(response, serialize(name, id ?? '', { ...options, httpOnly: true, ...(!id && { maxAge: 0 }) }));
}
