import { escape, unescape } from 'node:querystring';
import type { Client, Entry } from 'ldapts';
import { invalidOption } from '../../../errors/options';
import { messageOf } from '../../../errors/pipeweave-error';
import { loadLdap } from './directory';

/** Result codes that speak of the user, not of the server: no such object, a bad DN, wrong or refused credentials. */
const NO_ENTRY = [32, 34];
const REFUSED = [...NO_ENTRY, 19, 48, 49, 53];

function codeOf(error: unknown): number {
  return error instanceof loadLdap().ResultCodeError ? error.code : -1;
}

/** As RFC 4514 says. ldapts's own `DN` puts values in quotes, which that RFC has dropped. */
export function fillDn(pattern: string, name: string): string {
  const escaped = name.replace(/[,+"\\<>;=]|^[ #]| $/g, (character) => `\\${character.charCodeAt(0).toString(16)}`);
  return pattern.replaceAll('{name}', () => escaped);
}

export function fillFilter(pattern: string, values: { readonly name: string; readonly dn: string }): string {
  return pattern.replace(/\{(name|dn)\}/g, (_all, key: 'name' | 'dn') => loadLdap().Filter.escape(values[key]));
}

export function checkFilter(option: string, pattern: string): void {
  try {
    if (!/\{(name|dn)\}/.test(pattern)) throw new Error('it has neither {name} nor {dn}');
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

/** Whether the directory takes a user's password. */
export async function bindsAs(client: Client, dn: string, password: string): Promise<boolean> {
  try {
    await client.bind(dn, password);
    return true;
  } catch (error) {
    if (REFUSED.includes(codeOf(error))) return false;
    throw error;
  }
}

export async function readEntry(client: Client, dn: string, attributes: string[]): Promise<Entry | undefined> {
  try {
    return (await client.search(dn, { scope: 'base', attributes })).searchEntries[0];
  } catch (error) {
    if (NO_ENTRY.includes(codeOf(error))) return undefined;
    throw error;
  }
}

/** A server spells an attribute's name its own way. */
export function valuesOf(entry: Entry, attribute: string | undefined): string[] {
  const found = Object.entries(entry).filter(([key]) => key.toLowerCase() === attribute?.toLowerCase());
  return found.flatMap(([, values]) => [values].flat().map(String)).filter(Boolean);
}

/** Of several values, the one in the entry's DN. Their order means nothing, and users can often add their own. */
export function nameOf(entry: Entry, attribute: string | undefined): string | undefined {
  const values = valuesOf(entry, attribute);
  const [, written = ''] = /^[^=]*=((?:[^\\,+]|\\.)*)/s.exec(entry.dn) ?? [];
  const escaped = written.replace(/\\([\da-f]{2})|\\?(.)/gisu, (_all, hex, character) =>
    hex ? `%${hex}` : escape(character),
  );
  return values.find((value) => value.toLowerCase() === unescape(escaped).toLowerCase()) ?? values[0];
}
