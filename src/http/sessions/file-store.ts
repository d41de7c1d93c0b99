import { mkdir, open, readdir, readFile, rename, rm, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { checkKeys, invalidOption } from '../../errors/options';
import type { SessionStore, StoredSession } from './store';

const VERSION = 1;
const KEY = /^[0-9a-f]{64}$/;
/** A write takes far less, even that of a process which is still stopping. */
const ABANDONED_MS = 60_000;

/**
 * Keeps each session in a file, so sessions survive a restart. A directory serves one process.
 *
 * @example
 * createServer({ sessions: { store: fileSessionStore({ directory: 'sessions' }) }, contexts });
 */
export function fileSessionStore(options: { readonly directory: string }): SessionStore {
  checkKeys('fileSessionStore()', options, ['directory']);
  if (typeof options.directory !== 'string') throw invalidOption('fileSessionStore() needs a directory.');
  const directory = resolve(options.directory);
  const busy = new Map<string, Promise<unknown>>();

  /** One operation at a time for each file, which is what makes an update atomic. */
  async function withFile<T>(key: string, work: (file: string) => Promise<T>): Promise<T> {
    if (!KEY.test(key)) throw invalidOption('The key of a session must be 64 hex digits.');
    const done = Promise.allSettled([busy.get(key)]).then(() => work(join(directory, `${key}.json`)));
    busy.set(key, done);
    try {
      return await done;
    } finally {
      if (busy.get(key) === done) busy.delete(key);
    }
  }

  const removeIf = (key: string, test: (session: StoredSession) => boolean): Promise<StoredSession | undefined> =>
    withFile(key, async (file) => {
      const session = await read(file);
      if (!session || !test(session)) return undefined;
      await rm(file, { force: true });
      return session;
    });

  return {
    create: (key, session) =>
      withFile(key, async (file) => {
        await mkdir(directory, { recursive: true, mode: 0o700 });
        await write(file, session);
      }),
    load: (key) => withFile(key, read),
    update: (key, session) =>
      withFile(key, async (file) => {
        if ((await read(file))?.revision !== session.revision - 1) return false;
        await write(file, session);
        return true;
      }),
    delete: async (key) => (await removeIf(key, () => true)) !== undefined,
    async sweep(now) {
      const expired = [];
      for (const name of (await readdir(directory).catch(unlessMissing)) ?? []) {
        const [, key, temporary] = /^([0-9a-f]{64})\.json(\.tmp)?$/.exec(name) ?? [];
        if (temporary) await withFile(key, (file) => removeAbandoned(`${file}.tmp`, now));
        const session = key && !temporary && (await removeIf(key, ({ expiresAt }) => expiresAt <= now));
        if (session) expired.push({ key, data: session.data });
      }
      return expired;
    },
  };
}

async function read(file: string): Promise<StoredSession | undefined> {
  const bytes = await readFile(file).catch(unlessMissing);
  if (!bytes) return undefined;
  let entry: Partial<StoredSession> & { version?: unknown } = {};
  try {
    entry = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes)) ?? {};
  } catch {
    // Falls through to being set aside.
  }
  const { version, data, expiresAt, revision } = entry;
  // A later release's file is left for that release.
  if (typeof version === 'number' && version > VERSION) return undefined;
  if (
    version === VERSION &&
    typeof data === 'string' &&
    typeof expiresAt === 'number' &&
    typeof revision === 'number'
  ) {
    return { data, expiresAt, revision };
  }
  await rename(file, `${file}.corrupt`);
  return undefined;
}

/** A crash leaves the old file or the new one, never half of either. */
async function write(file: string, session: StoredSession): Promise<void> {
  const handle = await open(`${file}.tmp`, 'w', 0o600);
  try {
    await handle.writeFile(JSON.stringify({ version: VERSION, ...session }));
    await handle.sync();
  } finally {
    await handle.close();
  }
  await rename(`${file}.tmp`, file);
}

/** Removes what a crash left half written. */
async function removeAbandoned(file: string, now: number): Promise<void> {
  const found = await stat(file).catch(unlessMissing);
  if (found && found.mtimeMs < now - ABANDONED_MS) await rm(file, { force: true });
}

function unlessMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
}
