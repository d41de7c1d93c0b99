import type { Client, Entry } from 'ldapts';
import { messageOf } from '../../../errors/pipeweave-error';
import type { LoginFailure } from '../../../http/access/login-event';
import { loadLdap } from './directory';
import { partsOf } from './names';

const SIZE_LIMIT = 4;
const ADMIN_LIMIT = 11;
/** Result codes that speak of the user, not of the server: no such object, a bad DN, wrong or refused credentials. */
const NO_ENTRY = [32, 34];
const WRONG_CREDENTIALS = 49;
const REFUSED = [19, 48, 53];
const NO_ACCESS = 50;
const PAGE_SIZE = 200;

/** What Active Directory adds to "invalid credentials", as in `data 533`. */
const ACCOUNT_STATES: Readonly<Record<string, string>> = {
  530: 'may not sign in at this time',
  531: 'may not sign in from this machine',
  532: 'has an expired password',
  533: 'is disabled',
  701: 'has expired',
  773: 'must have its password changed',
  775: 'is locked',
};

function codeOf(error: unknown): number {
  return error instanceof loadLdap().ResultCodeError ? error.code : -1;
}

/** Binds as a user. Gives nothing if the directory takes the password. */
export async function refusalOfBind(client: Client, dn: string, password: string): Promise<LoginFailure | undefined> {
  try {
    await client.bind(dn, password);
    return undefined;
  } catch (error) {
    const code = codeOf(error);
    if (NO_ENTRY.includes(code)) return { reason: 'unknown-user' };
    if (REFUSED.includes(code))
      return { reason: 'unusable-account', detail: `The directory answered with code ${code}.` };
    if (code !== WRONG_CREDENTIALS) throw error;
    const state = ACCOUNT_STATES[/, data (\d{3}),/.exec(messageOf(error))?.[1] ?? ''];
    if (state) return { reason: 'unusable-account', detail: `The directory says that the account ${state}.` };
    return { reason: 'wrong-credentials' };
  }
}

/** Binds as the account that searches, or with no `dn` as nobody. */
export async function bindToSearch(client: Client, dn: string, password: string): Promise<void> {
  try {
    await client.bind(dn, password);
  } catch (cause) {
    if (![...NO_ENTRY, ...REFUSED, WRONG_CREDENTIALS].includes(codeOf(cause))) throw cause;
    const who = dn ? `the bindDn ${dn}. Check it and its bindPassword.` : 'an anonymous bind. Give a bindDn.';
    throw new Error(`The directory refused ${who}`, { cause });
  }
}

export async function readEntry(client: Client, dn: string, attributes: string[]): Promise<Entry | undefined> {
  try {
    return (await client.search(dn, { scope: 'base', attributes })).searchEntries[0];
  } catch (error) {
    if ([...NO_ENTRY, NO_ACCESS].includes(codeOf(error))) return undefined;
    throw error;
  }
}

/** It sets no limit of its own, since ldapts then hides that the server's limit has cut the answer short. */
export async function searchUser(
  client: Client,
  base: string,
  filter: string,
  attributes: string[],
): Promise<Entry | 'several' | undefined> {
  try {
    const { searchEntries } = await client.search(base, { filter, attributes });
    return searchEntries.length > 1 ? 'several' : searchEntries[0];
  } catch (error) {
    if (codeOf(error) === SIZE_LIMIT) return 'several';
    throw searchFault('userBase', base, error);
  }
}

export async function searchGroups(
  client: Client,
  base: string,
  filter: string,
  attributes: string[],
): Promise<Entry[]> {
  try {
    const { searchEntries } = await client
      .search(base, { filter, attributes, paged: { pageSize: PAGE_SIZE } })
      // A server may forbid pages, or pages of this size.
      .catch((error) =>
        codeOf(error) === ADMIN_LIMIT ? client.search(base, { filter, attributes }) : Promise.reject(error),
      );
    return searchEntries;
  } catch (error) {
    throw searchFault('roleBase', base, error);
  }
}

function searchFault(option: string, base: string, cause: unknown): unknown {
  const code = codeOf(cause);
  if (code === -1) return cause;
  let fix = 'Check that it exists, and that the bindDn may read it.';
  if (code === SIZE_LIMIT)
    fix = "The user has more groups than the server's size limit. Raise it, or use groupAttribute.";
  return new Error(`The search below the ${option} ${base} failed with code ${code}. ${fix}`, { cause });
}

/** A server spells an attribute's name its own way. */
export function valuesOf(entry: Entry, attribute: string | undefined): string[] {
  const found = Object.entries(entry).filter(([key]) => key.toLowerCase() === attribute?.toLowerCase());
  return found.flatMap(([, values]) => [values].flat().map(String)).filter(Boolean);
}

/** Active Directory gives a long list in parts, under names such as `memberOf;range=0-1499`. */
export async function allValuesOf(client: Client, entry: Entry, attribute: string | undefined): Promise<string[]> {
  const values = valuesOf(entry, attribute);
  const prefix = `${attribute};range=`.toLowerCase();
  let part: Entry | undefined = entry;
  while (part) {
    const current: Entry = part;
    const key = Object.keys(current).find(
      (name) => name.toLowerCase().startsWith(prefix) && valuesOf(current, name).length > 0,
    );
    values.push(...valuesOf(current, key));
    if (key === undefined || key.endsWith('*')) break;
    part = await readEntry(client, entry.dn, [`${attribute};range=${values.length}-*`]);
  }
  return values;
}

/** Of several values, the one in the entry's DN. Their order means nothing, and users can often add their own. */
export function nameOf(entry: Entry, attribute: string | undefined): string | undefined {
  const values = valuesOf(entry, attribute);
  const own = partsOf(entry.dn)[0]?.value.toLowerCase();
  return values.find((value) => value.toLowerCase() === own) ?? values[0];
}
