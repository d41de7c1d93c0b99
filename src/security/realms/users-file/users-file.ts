import { existsSync, readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { checkKeys, checkMs, invalidOption } from '../../../errors/options';
import { messageOf } from '../../../errors/pipeweave-error';
import { CheckedRealm } from '../../../http/access/checked-realm';
import type { Realm } from '../../../http/access/realm';
import { defaultLogger, logError } from '../../../lifecycle/logger';
import { PASSWORD_KEYS, PasswordChecker, type PasswordOptions } from '../../passwords/checker';
import { Unreadable, type StoredPassword } from '../../passwords/stored-password';
import { accountRealm, type Account } from '../accounts';
import { parseGroupFile, parseHtpasswd, usersOfRealm } from './htpasswd';
import { decodeFile, fileFault, type ListedUser } from './text';
import { parseTomcatUsers } from './tomcat-users';

export interface UsersFileRealmOptions extends PasswordOptions {
  /** A name that ends in `.xml` is read as `tomcat-users.xml`, and any other as an htpasswd or htdigest file. */
  readonly file: string;
  /** Apache's group file, whose groups become roles. */
  readonly groupFile?: string;
  /** For a file that has no byte-order mark and declares none. Default `'utf-8'`. */
  readonly encoding?: string;
  /** A login looks for changes when the last look was this long ago. Default 1,000. */
  readonly reloadIntervalMs?: number;
}

/**
 * Users from a file, which is read again when it changes. A broken edit is logged, and the last good users stay.
 *
 * @example
 * usersFileRealm({ file: 'conf/tomcat-users.xml' });
 */
export function usersFileRealm(options: UsersFileRealmOptions): Realm {
  checkKeys('usersFileRealm()', options, ['file', 'groupFile', 'encoding', 'reloadIntervalMs', ...PASSWORD_KEYS]);
  if (typeof options.file !== 'string') throw invalidOption('usersFileRealm() needs a file.');
  const files = [options.file, ...(options.groupFile === undefined ? [] : [options.groupFile])].map((path) =>
    resolve(path),
  );
  const [file, groupFile] = files;
  const isXml = /\.xml$/i.test(file);
  // In an htpasswd file, what has no label is more likely a DES hash than a password.
  const checker = new PasswordChecker('usersFileRealm()', options, isXml ? ['plain'] : []);
  const intervalMs = checkMs('reloadIntervalMs', options.reloadIntervalMs ?? 1000);

  let logger = defaultLogger;
  let loaded: { readonly contents: readonly Buffer[]; readonly accounts: ReadonlyMap<string, Account> } | undefined;
  let looking: Promise<void> | undefined;
  let lookedAt = -Infinity;
  let complaint: string | undefined;

  function passwordOf({ name, line, password, realmName }: ListedUser): StoredPassword | undefined {
    if (!password) return undefined;
    const htdigest = { formats: ['HA1-MD5', 'HA1-SHA-256'], realmName } as const;
    const stored = checker.read(password, realmName === undefined ? undefined : htdigest);
    if (stored instanceof Unreadable) throw fileFault(file, line, `The user ${name} ${stored.fault}`);
    return stored;
  }

  function parse(contents: readonly Buffer[]): Map<string, Account> {
    const [text, groupText] = contents.map((bytes, index) => decodeFile(files[index], bytes, options.encoding));
    if (!isXml && /^\s*</.test(text)) throw fileFault(file, 1, 'This looks like XML. End its name in .xml.');
    const groups = parseGroupFile(groupFile, groupText ?? '');
    const accounts = new Map<string, Account>();
    const users = isXml
      ? parseTomcatUsers(file, text)
      : usersOfRealm(file, parseHtpasswd(file, text), options.realmName);
    for (const user of users) {
      const { name, line, roles, fullName } = user;
      if (accounts.has(name)) throw fileFault(file, line, `The user ${name} is listed twice. Keep one.`);
      const password = passwordOf(user);
      const attributes = fullName === undefined ? undefined : { fullName };
      accounts.set(name, { principal: { name, roles: [...roles, ...(groups.get(name) ?? [])], attributes }, password });
    }
    return accounts;
  }

  /** Compares contents, since an edit within the clock's resolution leaves the time and size as they were. */
  async function load(): Promise<void> {
    const contents = await Promise.all(
      files.map((path) =>
        readFile(path).catch((error: unknown) => Promise.reject(fileFault(path, undefined, messageOf(error)))),
      ),
    );
    if (!loaded?.contents.every((bytes, index) => bytes.equals(contents[index])))
      loaded = { contents, accounts: parse(contents) };
    complaint = undefined;
  }

  function keepLastGood(error: unknown): void {
    if (!loaded) throw error;
    if (complaint !== messageOf(error)) logError(logger, error, 'A users file is broken, so its last good users stay.');
    complaint = messageOf(error);
  }

  async function look(): Promise<void> {
    try {
      await load().catch(keepLastGood);
    } finally {
      looking = undefined;
      lookedAt = performance.now();
    }
  }

  async function find(name: string): Promise<Account | undefined> {
    if (!loaded || performance.now() - lookedAt >= intervalMs) await (looking ??= look());
    return loaded!.accounts.get(name);
  }

  /** `pipeweave check` asks what Digest can do without starting the realm. */
  function all(): ReadonlyMap<string, Account> | undefined {
    if (loaded || !files.every((path) => existsSync(path))) return loaded?.accounts;
    return parse(files.map((path) => readFileSync(path)));
  }

  return CheckedRealm.of({
    ...accountRealm(checker, find, all),
    start(environment) {
      logger = environment.logger;
      return load();
    },
  });
}
