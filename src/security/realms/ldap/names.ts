import { isUtf8 } from 'node:buffer';
import { escape, unescape } from 'node:querystring';
import { invalidOption } from '../../../errors/options';
import { messageOf } from '../../../errors/pipeweave-error';
import { loadLdap } from './directory';

/** As RFC 4514 says. ldapts's own `DN` puts values in quotes, which that RFC has dropped. */
export function fillDn(pattern: string, name: string): string {
  const escaped = name.replace(/[,+"\\<>;=]|^[ #]| $/g, (character) => `\\${character.charCodeAt(0).toString(16)}`);
  return pattern.replaceAll('{name}', () => escaped);
}

/** The attribute and the value of each part of a DN, the entry's own first. */
export function partsOf(dn: string): { attribute: string; value: string }[] {
  return [...dn.matchAll(/\s*([^=,+]+?)\s*=\s*((?:[^\\,+]|\\.)*?)\s*(?:[,+]|$)/gs)].map(([, attribute, written]) => {
    const escaped = written.replace(/\\([\da-f]{2})|\\?(.)/gisu, (_all, hex, character) =>
      hex ? `%${hex}` : escape(character),
    );
    return { attribute: attribute.toLowerCase(), value: unescape(escaped) };
  });
}

/** Whether an entry is `base` or lies below it, however each is spelt. */
export function isWithin(dn: string, base: string): boolean {
  const spell = (text: string): string =>
    partsOf(text)
      .map((part) => JSON.stringify(part).toLowerCase())
      .join('');
  return spell(dn).endsWith(spell(base));
}

export function fillFilter(pattern: string, values: { readonly name: string; readonly dn: string }): string {
  const { Filter } = loadLdap();
  const whole = pattern.startsWith('(') ? pattern : `(${pattern})`;
  return decodeEscapes(whole).replace(/\{(name|dn)\}/g, (_all, key: 'name' | 'dn') => Filter.escape(values[key]));
}

/** In RFC 4515 an escape is a byte of UTF-8, where ldapts takes it for a whole character. */
function decodeEscapes(pattern: string): string {
  return pattern.replace(/(\\[89a-f][\da-f])+/gi, (escapes) => {
    const bytes = Buffer.from(escapes.replaceAll('\\', ''), 'hex');
    if (isUtf8(bytes)) return bytes.toString();
    throw new Error(`${escapes} is not UTF-8. Write a letter as itself, and a SID in its S-1-5-… form`);
  });
}

export function checkFilter(option: string, pattern: string): void {
  try {
    if (!/\{(name|dn)\}/.test(pattern)) throw new Error('it has neither {name} nor {dn}');
    if (option === 'userSearch' && !pattern.includes('{name}')) throw new Error('it has no {name}');
    // ldapts 8 closes what is left open, perhaps not where it was meant to be.
    if (pattern.split('(').length !== pattern.split(')').length) throw new Error('its parentheses do not pair up');
    loadLdap().FilterParser.parseString(fillFilter(pattern, { name: 'x', dn: 'x' }));
  } catch (cause) {
    throw invalidOption(
      `The ${option} of ldapRealm() must be a filter such as '(uid={name})': ${messageOf(cause)}`,
      cause,
    );
  }
}
