import { types } from 'node:util';
import type { Report } from '../../container/node';
import type { Class } from '../../contract/token';
import { declarationOf } from '../../decorators/declarations';
import { nest } from './nest';
import { sourceFileOf } from './source-file';

/** What `service: '*'` means in Nest: the providers and controllers whose classes are not a library's. */
export class Services {
  private readonly provided = new WeakSet<Class>();
  private readonly excluded = new WeakSet<Class>();
  private readonly verdicts = new WeakMap<Class, boolean>();
  /** Absent while no binding asks, so that the inspector is left alone. */
  private isOwn: ((type: Class) => boolean) | undefined;

  /** `rootFile` is one of the application's, which may itself be installed as a package. */
  constructor(private readonly rootFile: string | undefined) {}

  prepareFor(handlers: readonly Class[], warn: Report): void {
    const bindings = handlers.flatMap((type) => declarationOf(type)?.bindings ?? []);
    const wide = bindings.filter(({ options }) => options.service === '*');
    if (wide.length === 0) return;
    const ownPackage = packageOf(this.rootFile ?? '');
    // Linked rather than installed, pipeweave lies in no node_modules.
    const ours = /^(.*[/\\])integrations[/\\]nestjs[/\\]/.exec(sourceFileOf(Services) ?? '')?.[1];
    const isInLibrary = (file: string): boolean =>
      file.startsWith('node:') ||
      (ours !== undefined && file.startsWith(ours)) ||
      ![undefined, ownPackage].includes(packageOf(file));

    if (isInLibrary(sourceFileOf(nest.Reflector) ?? '')) {
      this.isOwn = (type) => {
        const file = sourceFileOf(type);
        return file === undefined ? types.isProxy(type) : !isInLibrary(file);
      };
      return;
    }
    // A guard must not be lost for want of knowing, so too much is covered rather than too little.
    this.isOwn = (type) => !Function.prototype.toString.call(type).endsWith('{ [native code] }');
    if (wide.every(({ options }) => options.where)) return;
    const cause =
      "Libraries' classes cannot be told from yours in a bundle that holds Nest, or without Node's inspector";
    const message = `${cause}, so service: '*' covers their providers too. Narrow it with where.`;
    warn({ kind: 'invalid-declaration', message, involved: [] });
  }

  add(type: unknown): void {
    if (typeof type === 'function') this.provided.add(type as Class);
  }

  /** For plumbing, such as modules and enhancers, whoever wrote it. */
  exclude(type: unknown): void {
    if (typeof type === 'function') this.excluded.add(type as Class);
  }

  has(type: Class): boolean {
    if (!this.isOwn || !this.provided.has(type) || this.excluded.has(type)) return false;
    const declaration = declarationOf(type);
    if (declaration?.observer || declaration?.bindings.length) return false;
    if (!this.verdicts.has(type)) this.verdicts.set(type, this.isOwn(type));
    return this.verdicts.get(type)!;
  }
}

function packageOf(file: string): string | undefined {
  return /^.*\/node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(file.replaceAll('\\', '/'))?.[1];
}
