import { createHmac, randomBytes } from 'node:crypto';
import fastq from 'fastq';
import { checkChoice, invalidOption } from '../../errors/options';
import type { DigestAlgorithm, DigestAttempt, DigestReach } from '../../http/access/realm';
import { DIGEST_ALGORITHMS } from '../crypto';
import { PASSWORD_FORMATS, readStoredPassword, type PasswordFormat, type Reading } from './formats';
import { unmatchableHash } from './scrypt';
import { ha1Of, Unreadable, type StoredPassword } from './stored-password';

export interface PasswordOptions {
  /** How stored passwords that do not name their own format are read. scrypt, bcrypt, `{SSHA}` and the like always are. */
  readonly passwordFormats?: readonly PasswordFormat[];
  /** The Digest realm name that went into HA1 passwords. */
  readonly realmName?: string;
}

export const PASSWORD_KEYS = ['passwordFormats', 'realmName'];

const REMEMBERED_MS = 300_000;
const MOST_REMEMBERED = 10_000;

/** Two at a time, so that a flood of guesses leaves threads for files and name look-ups. */
const hashing = fastq.promise((work: () => Promise<boolean>) => work(), 2);

/** Checks passwords against stored ones, at the same cost whether or not the user exists. */
export class PasswordChecker {
  private readonly reading: Reading;
  private readonly secret = randomBytes(32);
  /** Right passwords and checks under way, by a keyed hash. Basic sends a password with every request. */
  private readonly checks = new Map<string, { readonly result: Promise<boolean>; readonly until: number }>();
  private decoy: StoredPassword | undefined;

  constructor(owner: string, { passwordFormats, realmName }: PasswordOptions, byDefault: readonly PasswordFormat[]) {
    const formats = passwordFormats ?? byDefault;
    if (!Array.isArray(formats)) throw invalidOption(`The passwordFormats of ${owner} must be an array.`);
    for (const format of formats) checkChoice(`A password format of ${owner}`, format, PASSWORD_FORMATS);
    if (formats.some((format: string) => format.startsWith('HA1-')) && realmName === undefined) {
      throw invalidOption(`${owner} has HA1 passwords, so it needs the realmName that they were made with.`);
    }
    this.reading = { formats, realmName, onlyPlain: passwordFormats?.length === 1 && formats[0] === 'plain' };
  }

  /** `reading` is for a value whose place says how to read it. */
  read(text: string, reading = this.reading): StoredPassword | Unreadable {
    const stored = readStoredPassword(text, reading);
    if (!(stored instanceof Unreadable) && (stored.slow || !this.decoy?.slow)) this.decoy = stored;
    return stored;
  }

  async check(name: string, password: string, stored: StoredPassword | undefined): Promise<boolean> {
    const against = stored ?? this.decoy ?? (readStoredPassword(unmatchableHash(), this.reading) as StoredPassword);
    const run = async (): Promise<boolean> => (await against.matches(password, name)) && stored !== undefined;
    if (!against.slow) return run();

    // The stored value is part of the key, so a changed password counts at once.
    const key = createHmac('sha256', this.secret)
      .update(JSON.stringify([name, password, stored?.text]))
      .digest('base64');
    const known = this.checks.get(key);
    if (known && known.until > Date.now()) return known.result;
    const result = hashing.push(run);
    this.checks.set(key, { result, until: Date.now() + REMEMBERED_MS });
    const right = await result.catch((error: unknown) => {
      this.checks.delete(key);
      throw error;
    });
    if (!right) this.checks.delete(key);
    else if (this.checks.size > MOST_REMEMBERED) this.checks.delete(this.checks.keys().next().value!);
    return right;
  }

  /** What Digest can check, going by the formats alone. */
  digestReach(asked: string): DigestReach {
    const { formats, realmName } = this.reading;
    const ha1s = DIGEST_ALGORITHMS.filter((algorithm) => asked === realmName && formats.includes(`HA1-${algorithm}`));
    const lists: (readonly DigestAlgorithm[])[] = ha1s.map((algorithm) => [algorithm]);
    return reachOf(formats.includes('plain') ? [...lists, DIGEST_ALGORITHMS] : lists);
  }

  checkDigest({ name, realmName, algorithm, verify }: DigestAttempt, stored: StoredPassword | undefined): boolean {
    const ha1 = stored?.ha1?.(name, realmName, algorithm);
    // A response does not show that its password is empty, so the stored one has to.
    const empty = ha1Of(algorithm, name, realmName, '');
    return verify(ha1 ?? this.secret.toString('hex')) && ha1 !== undefined && ha1 !== empty;
  }
}

/** Takes the algorithms that can check each user, or each kind of user. Those whom none can check do not count. */
export function reachOf(lists: readonly (readonly DigestAlgorithm[])[]): DigestReach {
  const able = lists.filter((list) => list.length > 0);
  const some = DIGEST_ALGORITHMS.filter((algorithm) => able.some((list) => list.includes(algorithm)));
  return { some, all: some.filter((algorithm) => able.every((list) => list.includes(algorithm))) };
}
