import { join, sep } from 'node:path';
import ts from 'typescript';

const root = join(import.meta.dirname, '../..');

/** A module on its own, or the file `name` among others that it may import. */
type Source = string | { readonly name: string; readonly files: Readonly<Record<string, string>> };

/** Type-checks sources against the built package. Gives each one's errors. */
export function compile(sources: readonly Source[], overrides: ts.CompilerOptions = {}): string[][] {
  const options: ts.CompilerOptions = {
    strict: true,
    target: ts.ScriptTarget.ES2022,
    lib: ['lib.es2023.d.ts', 'lib.esnext.disposable.d.ts'],
    module: ts.ModuleKind.Preserve,
    moduleDetection: ts.ModuleDetectionKind.Force,
    types: ['node'],
    experimentalDecorators: true,
    skipLibCheck: true,
    noEmit: true,
    ...overrides,
  };
  // They seem to lie in the project, so that 'pipeweave' resolves through its own exports.
  const files = new Map<string, string>();
  const names = sources.map((source, index) => {
    const example = typeof source === 'string' ? { name: 'main.ts', files: { 'main.ts': source } } : source;
    for (const [name, text] of Object.entries(example.files)) files.set(join(root, `example-${index}`, name), text);
    return join(root, `example-${index}`, example.name);
  });
  const host = ts.createCompilerHost(options);
  const { readFile, fileExists } = host;
  host.readFile = (file) => files.get(file) ?? readFile(file);
  host.fileExists = (file) => files.has(file) || fileExists(file);
  host.directoryExists = (folder) =>
    ts.sys.directoryExists(folder) || [...files.keys()].some((file) => file.startsWith(folder + sep));
  host.getCurrentDirectory = () => root;
  const program = ts.createProgram(names, options, host);
  return names.map((name) => {
    const file = program.getSourceFile(name);
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(({ messageText }) =>
      ts.flattenDiagnosticMessageText(messageText, '\n'),
    );
  });
}
