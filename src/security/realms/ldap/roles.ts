import { randomUUID } from 'node:crypto';
import type { Client, Entry } from 'ldapts';
import { fillFilter, isWithin, partsOf } from './names';
import type { LdapRealmOptions } from './options';
import { allValuesOf, readEntry, searchGroups, valuesOf } from './queries';

/** How many groups are asked about at once. Servers close a connection that has too much pending. */
const BATCH = 50;

/** The roles of a user: the values of an attribute, and the names of its groups. */
export async function rolesOf(client: Client, options: LdapRealmOptions, user: Entry, name: string): Promise<string[]> {
  const { roleAttribute, groupAttribute, roleBase, roleSearch, nestedGroups, roleNameAttribute = 'cn' } = options;
  const attributes = nestedGroups && groupAttribute ? [roleNameAttribute, groupAttribute] : [roleNameAttribute];
  const roles = await allValuesOf(client, user, roleAttribute);
  // Groups may contain each other.
  const seen = new Set<string>();
  const isNew = (dn: string): boolean => {
    const key = dn.toLowerCase();
    const known = seen.has(key);
    seen.add(key);
    return !known;
  };

  /** A group's DN usually holds its name, which saves reading it, and serves where it may not be read. */
  async function groupAt(dn: string): Promise<Entry> {
    const [own] = partsOf(dn);
    const named = own?.attribute === roleNameAttribute.toLowerCase();
    const entry = named && !nestedGroups ? undefined : await readEntry(client, dn, attributes);
    return named ? { ...entry, dn, [roleNameAttribute]: own.value } : (entry ?? { dn });
  }

  async function groupsOf(members: readonly Entry[], memberName: string): Promise<Entry[]> {
    const groups: Entry[] = [];
    for (const batch of batchesOf(roleSearch === undefined ? [] : members)) {
      const filters = batch.map(({ dn }) => fillFilter(roleSearch!, { name: memberName, dn }));
      const filter = filters.length === 1 ? filters[0] : `(|${filters.join('')})`;
      const found = await searchGroups(client, roleBase!, filter, attributes);
      groups.push(...found.filter(({ dn }) => isNew(dn)));
    }
    const listed: string[] = [];
    for (const member of members) listed.push(...(await allValuesOf(client, member, groupAttribute)));
    for (const batch of batchesOf(listed.filter((dn) => isWithin(dn, roleBase ?? '') && isNew(dn)))) {
      groups.push(...(await Promise.all(batch.map(groupAt))));
    }
    return groups;
  }

  let groups = await groupsOf([user], name);
  while (groups.length > 0) {
    roles.push(...groups.flatMap((group) => valuesOf(group, roleNameAttribute)));
    // A name that matches nothing, or a group would get the roles of a user who shares its name.
    groups = nestedGroups ? await groupsOf(groups, randomUUID()) : [];
  }
  return roles;
}

function batchesOf<T>(items: readonly T[]): T[][] {
  const batches: T[][] = [];
  for (let start = 0; start < items.length; start += BATCH) batches.push(items.slice(start, start + BATCH));
  return batches;
}
