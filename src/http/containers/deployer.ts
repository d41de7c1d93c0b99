import { readdir, realpath, stat } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join, resolve, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import { checkKeys, invalidOption } from '../../errors/options';
import { messageOf } from '../../errors/pipeweave-error';
import { logError } from '../../lifecycle/logger';
import type { Surroundings } from './container';
import { CONTEXT_KEYS, ContextContainer } from './context';
import type { ContextOptions } from './options';

const FILES = ['context.js', 'context.mjs', 'context.cjs'];
let loads = 0;

interface Folder {
  readonly directory: string;
  readonly file?: string;
  /** Changes when the file does. */
  readonly version?: string;
}

/** What the deployer needs of its host. */
interface DeployedTo extends Surroundings {
  readonly name: string;
  context(path: string): ContextContainer | undefined;
  swap(path: string, next: ContextContainer | undefined): Promise<void>;
}

/** Keeps a host's contexts in step with the sub-folders of its `appBase`. */
export class Deployer {
  private readonly base: string;
  private readonly deployed = new Map<string, { version?: string; context?: ContextContainer }>();

  constructor(
    appBase: string,
    private readonly host: DeployedTo,
  ) {
    this.base = resolve(appBase);
  }

  async check(): Promise<void> {
    const folders = await this.read();
    for (const path of this.deployed.keys()) if (!folders.has(path)) await this.undeploy(path);
    for (const [path, folder] of folders) {
      const last = this.deployed.get(path);
      if (last && last.version === folder.version) continue;
      this.deployed.set(path, { ...last, version: folder.version });
      await this.deploy(path, folder).catch((error: unknown) => this.report(folder, error));
    }
  }

  async undeployAll(): Promise<void> {
    for (const path of this.deployed.keys()) await this.undeploy(path);
  }

  private async deploy(path: string, folder: Folder): Promise<void> {
    const record = this.deployed.get(path)!;
    const present = this.host.context(path);
    if (present && present !== record.context)
      throw invalidOption(`The host has a context '${path}' already. Rename the folder.`);
    let context: ContextContainer;
    try {
      context = new ContextContainer({ ...(await load(folder)), path }, this.host);
      await context.start();
    } catch (error) {
      this.report(folder, error);
      // It holds the path and answers 503, so that its requests do not fall to the root context.
      context = new ContextContainer(
        { path, valves: [{ handle() {}, start: () => Promise.reject(error) }] },
        this.host,
      );
      await context.start().catch(() => {});
    }
    record.context = context;
    await this.host.swap(path, context);
  }

  private async undeploy(path: string): Promise<void> {
    const { context } = this.deployed.get(path)!;
    this.deployed.delete(path);
    if (context && this.host.context(path) === context) await this.host.swap(path, undefined);
  }

  private async read(): Promise<Map<string, Folder>> {
    const names = await readdir(this.base).catch((cause: unknown) => {
      throw invalidOption(`The appBase of ${this.host.name} cannot be read: ${messageOf(cause)}`, cause);
    });
    const folders = new Map<string, Folder>();
    for (const name of names.sort()) {
      const directory = join(this.base, name);
      if (name.startsWith('.') || name === 'node_modules') continue;
      if (!(await stat(directory).catch(() => {}))?.isDirectory()) continue;
      let folder: Folder = { directory };
      for (const file of FILES.map((candidate) => join(directory, candidate))) {
        const found = folder.file ? undefined : await stat(file).catch(() => {});
        if (found) folder = { directory, file, version: `${found.ino} ${found.mtimeMs} ${found.size}` };
      }
      folders.set(name === 'ROOT' ? '' : `/${name.replaceAll('#', '/')}`, folder);
    }
    return folders;
  }

  private report({ directory }: Folder, error: unknown): void {
    logError(this.host.logger, error, 'A folder of appBase could not be deployed.', { directory });
  }
}

async function load({ directory, file }: Folder): Promise<ContextOptions> {
  if (!file) throw invalidOption(`${directory} has no context.js. Add one that exports the context's options.`);
  const { cache } = createRequire(file);
  const inside = (await realpath(directory)) + sep;
  for (const loaded of Object.keys(cache)) if (loaded.startsWith(inside)) delete cache[loaded];
  const { default: exported } = await import(`${pathToFileURL(await realpath(file)).href}?load=${loads++}`);
  // TypeScript's CommonJS output has its default export one level down.
  const options = exported?.default ?? exported;
  checkKeys(`The default export of ${file}`, options, CONTEXT_KEYS);
  return options;
}
