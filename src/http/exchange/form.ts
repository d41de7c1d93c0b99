import { charsetOf, decodeText, markOf } from './charset';

/** Reads a URL-encoded form. Its escapes stand for bytes of its charset, which URLSearchParams would take for UTF-8. */
export function parseForm(bytes: Buffer, label: string | undefined): URLSearchParams {
  if (markOf(bytes) || (label && charsetOf(label).name.startsWith('utf-16'))) {
    return parseForm(Buffer.from(decodeText(bytes, label)), 'utf-8');
  }
  const text = bytes.toString('latin1');
  // Browsers name no charset in the header, but they fill in a hidden field of this name.
  const charset = charsetOf(label ?? /(?:^|&)_charset_=([\w-]+)(?:&|$)/.exec(text)?.[1] ?? 'utf-8');
  if (charset.name === 'utf-8' && !/[\x80-\xff]|%[89a-f]/i.test(text)) return new URLSearchParams(text);
  return new URLSearchParams(text.replace(/[^&=+]+/g, (part) => encodeURIComponent(charset.decode(bytesOf(part)))));
}

/** The form as Express's parsers leave one in `request.body`. */
export function objectOf(form: URLSearchParams): Record<string, string | string[]> {
  const body: Record<string, string | string[]> = Object.create(null);
  for (const [name, value] of form) {
    const earlier = body[name];
    if (Array.isArray(earlier)) earlier.push(value);
    else body[name] = earlier === undefined ? value : [earlier, value];
  }
  return body;
}

/** The reverse, which gives what a parser has nested its brackets back. */
export function formOf(body: object): URLSearchParams {
  const form = new URLSearchParams();
  const add = (name: string, value: unknown): void => {
    if (!isNested(value)) return form.append(name, String(value));
    const repeated = Array.isArray(value) && !value.some(isNested);
    for (const [key, inner] of Object.entries(value)) add(repeated ? name : `${name}[${key}]`, inner);
  };
  for (const [name, value] of Object.entries(body)) add(name, value);
  return form;
}

function isNested(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

function bytesOf(escaped: string): Buffer {
  const text = escaped.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return Buffer.from(text, 'latin1');
}
