import { existsSync } from 'node:fs';
import { dirname, resolve, sep } from 'node:path';
import type TypeScript from 'typescript';
import type { Class } from '../../contract/token';
import { siteOf } from '../../decorators/declarations';
import type { CallSite, SourceLocation } from '../../errors/call-site';
import { findUp, resolveFrom } from '../project';

export type Compiler = typeof TypeScript;

/** TypeScript 7 has no compiler API in JavaScript, so the second package keeps that of TypeScript 6. */
const COMPILERS = ['typescript', '@typescript/typescript6'];
/** The folder of pipeweave's own built files. */
const OWN = `${dirname(__dirname)}${sep}`;
const TESTS = /(^|[\\/])(tests?|__tests__|__mocks__)[\\/]|[.-](test|spec)\.[cm]?tsx?$/;
const STARTS_APPLICATION = /\bbootstrap\(|@EnablePipelines\(|\bPipeweaveModule\.forRoot\(/;

export function findCompiler(entry: string): Compiler | undefined {
  for (const name of COMPILERS) {
    const path = resolveFrom(entry, name);
    const compiler: Partial<Compiler> | undefined = path && require(path);
    if (compiler?.createProgram) return compiler as Compiler;
  }
  return undefined;
}

/** The application's own source, with its types: the files that declare its parts, and all that those import. */
export class Program {
  readonly checker: TypeScript.TypeChecker;
  readonly files: readonly TypeScript.SourceFile[];
  private readonly config: TypeScript.ParsedCommandLine | undefined;
  private readonly classes = new Map<string, TypeScript.ClassLikeDeclaration[]>();
  private sourcesByOutput: ReadonlyMap<string, string> | undefined;

  constructor(
    readonly ts: Compiler,
    private readonly entry: string,
    sites: readonly CallSite[],
  ) {
    this.config = readConfig(ts, entry);
    const roots = new Set([this.sourceOf(entry), ...sites.flatMap((site) => this.fileOf(site) ?? [])]);
    const defaults = { module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2022, strict: true };
    const options = { ...(this.config?.options ?? defaults), allowJs: true, noEmit: true };
    const program = ts.createProgram([...roots].filter(isUsers), options);
    this.checker = program.getTypeChecker();
    this.files = program.getSourceFiles().filter((file) => !file.isDeclarationFile && isUsers(resolve(file.fileName)));
    this.visit((node) => {
      if (!ts.isClassLike(node)) return;
      const name = ts.getNameOfDeclaration(node)?.getText() ?? '';
      this.classes.set(name, [...(this.classes.get(name) ?? []), node]);
    });
  }

  visit(visitor: (node: TypeScript.Node) => void): void {
    const walk = (node: TypeScript.Node): void => {
      visitor(node);
      this.ts.forEachChild(node, walk);
    };
    this.files.forEach(walk);
  }

  /** The project's files in and below the entry's folder, loaded or not, apart from tests and other programs. */
  neighbours(): TypeScript.SourceFile[] {
    const { ts } = this;
    const folder = `${dirname(this.sourceOf(this.entry))}${sep}`;
    const loaded = new Map(this.files.map((file) => [resolve(file.fileName), file]));
    const paths = (this.config?.fileNames ?? []).map((path) => resolve(path));
    return paths
      .filter((path) => path.startsWith(folder) && !TESTS.test(path.slice(folder.length)))
      .flatMap((path) => {
        const file = loaded.get(path);
        if (file) return file;
        const text = ts.sys.readFile(path) ?? '';
        return STARTS_APPLICATION.test(text) ? [] : ts.createSourceFile(path, text, ts.ScriptTarget.Latest, true);
      });
  }

  /** A method of a running class, in each declaration that may be that class's. A name alone can fit several. */
  membersOf(type: Class, name: string): TypeScript.Symbol[] {
    const named = this.classes.get(type.name) ?? [];
    const site = siteOf(type);
    const file = site && this.fileOf(site);
    const inFile = named.filter((node) => resolve(node.getSourceFile().fileName) === file);
    const own = Object.getOwnPropertyNames(type.prototype).filter((key) => key !== 'constructor');
    const instances = (inFile.length > 0 ? inFile : named).map((node) =>
      this.checker.getDeclaredTypeOfSymbol(this.checker.getTypeAtLocation(node).symbol),
    );
    return instances
      .filter((instance) => instances.length === 1 || own.every((key) => instance.getProperty(key)))
      .flatMap((instance) => instance.getProperty(name) ?? []);
  }

  /** The members of a union once it is awaited, or the type alone. */
  awaitedParts(type: TypeScript.Type): readonly TypeScript.Type[] {
    return partsOf(this.checker.getAwaitedType(type) ?? type);
  }

  locate(node: TypeScript.Node): SourceLocation {
    const file = node.getSourceFile();
    const { line } = file.getLineAndCharacterOfPosition(node.getStart());
    return { file: resolve(file.fileName), line: line + 1 };
  }

  private fileOf({ location, file }: CallSite): string | undefined {
    const found = [location?.file, file].find((path) => path !== undefined && existsSync(path));
    return found && this.sourceOf(found);
  }

  /** Finds the TypeScript behind a file that was compiled with no source map. */
  private sourceOf(file: string): string {
    if (!/\.[cm]?js$/.test(file)) return file;
    const { ts, config } = this;
    this.sourcesByOutput ??= new Map(
      config?.fileNames
        .filter((source) => /(?<!\.d)\.[cm]?tsx?$/.test(source))
        .map((source) => [resolve(ts.getOutputFileNames(config, source, false)[0] ?? ''), resolve(source)]),
    );
    const beside = file.replace(/js$/, 'ts');
    return this.sourcesByOutput.get(file) ?? (existsSync(beside) ? beside : file);
  }
}

export function partsOf(type: TypeScript.Type): readonly TypeScript.Type[] {
  return type.isUnion() ? type.types : [type];
}

function isUsers(file: string): boolean {
  return !file.split(sep).includes('node_modules') && !file.startsWith(OWN);
}

function readConfig(ts: Compiler, entry: string): TypeScript.ParsedCommandLine | undefined {
  const path = findUp(entry, 'tsconfig.json');
  // What is wrong with the file is for tsc to say.
  const host = { ...ts.sys, onUnRecoverableConfigFileDiagnostic: () => {} };
  return path === undefined ? undefined : ts.getParsedCommandLineOfConfigFile(path, undefined, host);
}
