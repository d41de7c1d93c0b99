import { isUtf8 } from 'node:buffer';
import { escape, unescape } from 'node:querystring';
import { invalidOption } from '../../../errors/options';
import { messageOf } from '../../../errors/pipeweave-error';
import { loadLdap } from './directory';

const HIGH_ESCAPES = /(\\[89a-f][\da-f])+/gi;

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
    // Level by level, since `cn=admin+ou=groups,dc=shop` lies beside `ou=groups,dc=shop`.
    (text.match(/(?:[^\\,]|\\.)+/gs) ?? []).map((level) => JSON.stringify(partsOf(level)).toLowerCase()).join('');
  return spell(dn).endsWith(spell(base));
}

export function fillFilter(pattern: string, values: { readonly name: string; readonly dn: string }): string {
  const { Filter } = loadLdap();
  const whole = pattern.startsWith('(') ? pattern : `(${pattern})`;
  return decodeEscapes(whole).replace(/\{(name|dn)\}/g, (_all, key: 'name' | 'dn') => Filter.escape(values[key]));
}

/** In RFC 4515 an escape is a byte of UTF-8, where ldapts takes it for a whole character. */
function decodeEscapes(pattern: string): string {
  return pattern.replace(HIGH_ESCAPES, (escapes) => {
    const bytes = Buffer.from(escapes.replaceAll('\\', ''), 'hex');
    return isUtf8(bytes) ? bytes.toString() : escapes;
  });
}

/** Escapes that are not UTF-8 are sent as Latin-1 letters, which suits a letter but never a binary value. */
export function warningOfFilter(option: string, pattern = ''): string | undefined {
  const [escapes] = decodeEscapes(pattern).match(HIGH_ESCAPES) ?? [];
  const fix = 'Write a letter as itself, and a SID in its S-1-5-… form.';
  return escapes && `In the ${option} of ldapRealm(), ${escapes} is not UTF-8, so it is read as Latin-1. ${fix}`;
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
