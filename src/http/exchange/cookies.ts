import type { ServerResponse } from 'node:http';
import { serialize } from 'cookie';
import { checkKeys, invalidOption } from '../../errors/options';
import { messageOf } from '../../errors/pipeweave-error';

export interface CookieOptions {
  /** Default: until the browser closes. */
  readonly maxAgeMs?: number;
  /** Default: the context's. */
  readonly path?: string;
  readonly domain?: string;
  /** Default true, which hides it from the page's scripts. */
  readonly httpOnly?: boolean;
  /** Default: whether the client used HTTPS. */
  readonly secure?: boolean;
  /** Default `'lax'`. */
  readonly sameSite?: 'lax' | 'strict' | 'none';
  readonly partitioned?: boolean;
}

interface Site {
  readonly mountPath: string;
  readonly contextPath: string;
  readonly secure: boolean;
}

const KEYS = ['maxAgeMs', 'path', 'domain', 'httpOnly', 'secure', 'sameSite', 'partitioned'];
/** Browsers drop a longer name and value without a word. */
const MOST_BYTES = 4096;

export function cookiePathOf({ mountPath, contextPath }: Site): string {
  return (mountPath + encodeURI(contextPath)).replaceAll(';', '%3B') || '/';
}

/** A `Set-Cookie` line. Without a value it removes the cookie. */
export function cookieLine(site: Site, name: string, value: string | undefined, options: CookieOptions): string {
  checkKeys('setCookie()', options, KEYS);
  if (value !== undefined && typeof value !== 'string') {
    throw invalidOption(`The value of the cookie ${name} must be a string, or undefined to remove it.`);
  }
  const { domain, partitioned, httpOnly = true, sameSite = 'lax' } = options;
  // Browsers take these only with Secure, and a __Host- cookie only for the whole site.
  const needsSecure = sameSite === 'none' || partitioned === true || /^__(Host|Secure)-/.test(name);
  const { secure = site.secure || needsSecure, path = /^__Host-/.test(name) ? '/' : cookiePathOf(site) } = options;
  const maxAgeMs = value === undefined ? 0 : options.maxAgeMs;
  const maxAge = maxAgeMs === undefined ? undefined : Math.ceil(maxAgeMs / 1000);
  let line: string;
  try {
    line = serialize(name, value ?? '', { maxAge, path, domain, httpOnly, secure, sameSite, partitioned });
  } catch (cause) {
    throw invalidOption(`The cookie ${JSON.stringify(name)} cannot be set: ${messageOf(cause)}`, cause);
  }
  if (line.split(';', 1)[0].length - '='.length <= MOST_BYTES) return line;
  throw invalidOption(`The cookie ${name} is over ${MOST_BYTES} bytes. Keep the value in the session.`);
}

const kept = new WeakMap<ServerResponse, readonly string[]>();

/** Adds a cookie that a later `setHeader('Set-Cookie', …)` does not remove, unless it sets one of the same name. */
export function keepCookie(response: ServerResponse, line: string): void {
  if (!kept.has(response)) guardCookies(response);
  const differs = (other: string): boolean => identityOf(other) !== identityOf(line);
  kept.set(response, [...(kept.get(response) ?? []).filter(differs), line]);
  response.setHeader('Set-Cookie', [...linesOf(response.getHeader('set-cookie')).filter(differs), line]);
}

/** `writeHead` and `setHeaders` go through `setHeader` too. */
function guardCookies(response: ServerResponse): void {
  const setHeader = response.setHeader.bind(response);
  response.setHeader = (name, value) => {
    if (String(name).toLowerCase() !== 'set-cookie') return setHeader(name, value);
    const given = linesOf(value);
    const names = new Set(given.map(nameOf));
    return setHeader(name, [...kept.get(response)!.filter((line) => !names.has(nameOf(line))), ...given]);
  };
}

function linesOf(header: number | string | readonly string[] | undefined): string[] {
  return [header ?? []].flat().map(String);
}

function nameOf(line: string): string {
  return line.split('=', 1)[0];
}

/** A browser keeps cookies of one name apart by their paths and domains. */
function identityOf(line: string): string {
  return [nameOf(line), /; *path=([^;]*)/i.exec(line)?.[1], /; *domain=([^;]*)/i.exec(line)?.[1]].join(';');
}
