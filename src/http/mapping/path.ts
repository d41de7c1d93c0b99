import { HttpError } from '../../errors/http-error';

/** Anything that makes a path differ from its normal form. Most paths have none of it. */
const UNUSUAL = /[^\x21-\x7e]|[%;\\#]|\/[/.]/;
const FORBIDDEN = /[/\\]|[^\x20-\x7e\x80-\uffff]/;
/** Such as `;v=1.2;draft`, with no escaped slash, backslash, percent sign or control character. */
const PLAIN_PARAMETERS = /^(;[\w-]*(=([^;%]|%(?!2f|5c|25|[01]|7f)[0-9a-f]{2})*)?)*$/i;

/** The one form of a raw path that mapping and patterns see. It throws a 400 for a path that could be read two ways. */
export function normalisePath(raw: string): string {
  if (raw[0] !== '/') throw refusal('does not begin with a slash');
  if (!UNUSUAL.test(raw)) return raw;
  if (/[^\x21-\x7e]|[#\\]/.test(raw)) throw refusal('has a character that must be encoded');

  const segments: string[] = [];
  let last = '';
  for (const written of raw.split('/')) {
    last = decode(written.split(';', 1)[0]);
    if (FORBIDDEN.test(last)) throw refusal('has an encoded slash, a backslash or a control character');
    if (last === '.' || last === '..') {
      if (written !== last) throw refusal('has a disguised dot segment');
      if (last === '..' && segments.pop() === undefined) throw refusal('climbs above the root');
    } else if (last !== '') segments.push(last);
  }
  return `/${segments.join('/')}${last === '' && segments.length > 0 ? '/' : ''}`;
}

/**
 * A raw path as it was written, less its first `skipped` segments. It must not lead anywhere but where its normal
 * form does, so dot segments are resolved, and parameters that could be read as more of the path are dropped.
 */
export function writtenPath(raw: string, skipped: number): string {
  const segments: string[] = [];
  let last = '';
  for (const written of raw.split('/')) {
    last = written.split(';', 1)[0];
    if (last === '..') segments.pop();
    else if (last !== '' && last !== '.')
      segments.push(PLAIN_PARAMETERS.test(written.slice(last.length)) ? written : last);
  }
  const kept = segments.slice(skipped);
  return `/${kept.join('/')}${last === '' && kept.length > 0 ? '/' : ''}`;
}

/** The one spelling of a path where a trailing slash is ignored. */
export function withoutSlash(path: string): string {
  return path.replace(/\/$/, '') || '/';
}

/** The reverse of decoding, for a `Location`. */
export function encodePath(path: string): string {
  return path.split('/').map(encodeURIComponent).join('/');
}

/** Encodes what cannot stand in a URL, and leaves the rest as it was written, escapes included. */
export function encodeUnsafe(url: string): string {
  return url.replace(/[^\x21-\x7e]+/g, encodeURI);
}

function decode(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    throw refusal('has an escape that is not UTF-8');
  }
}

function refusal(why: string): HttpError {
  return new HttpError(400, `The path ${why}.`);
}
