import { lookup, lookupService } from 'node:dns/promises';
import { canonicalAddress } from './address-rules';

/** Default: the system's resolver. */
export interface HostResolver {
  namesOf(address: string): Promise<readonly string[]>;
  addressesOf(name: string): Promise<readonly string[]>;
}

const systemResolver: HostResolver = {
  namesOf: async (address) => [(await lookupService(address, 0)).hostname],
  addressesOf: async (name) => (await lookup(name, { all: true })).map(({ address }) => address),
};

const KEEP_MS = 60_000;
const MOST_KEPT = 1000;

/** Gives an address's name, if that name also leads back to it. It rejects when DNS fails to answer. */
export function hostNameFinder(resolver = systemResolver): (address: string) => Promise<string | undefined> {
  const cache = new Map<string, { name: Promise<string | undefined>; until: number }>();

  async function find(address: string): Promise<string | undefined> {
    for (const name of await resolver.namesOf(address).catch(unlessUnknown)) {
      // The owner of an address can claim any name for it.
      const addresses = await resolver.addressesOf(name).catch(unlessUnknown);
      if (addresses.some((other) => canonicalAddress(other) === address)) return name.toLowerCase().replace(/\.$/, '');
    }
    return undefined;
  }

  return async (given) => {
    const address = canonicalAddress(given);
    if (address === undefined) throw new TypeError('The client has no IP address to look up.');
    const kept = cache.get(address);
    if (kept && kept.until > Date.now()) return kept.name;
    if (cache.size >= MOST_KEPT) cache.delete(cache.keys().next().value!);
    const name = find(address);
    cache.set(address, { name, until: Date.now() + KEEP_MS });
    name.catch(() => cache.delete(address));
    return name;
  };
}

function unlessUnknown(error: NodeJS.ErrnoException): never[] {
  if (error.code === 'ENOTFOUND' || error.code === 'ENODATA') return [];
  throw error;
}
