import { join } from 'node:path';
import ts from 'typescript';

const root = join(import.meta.dirname, '../..');

/** Type-checks sources, each a module of its own, against the built package. Gives each one's errors. */
export function compile(sources: readonly string[], overrides: ts.CompilerOptions = {}): string[][] {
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
  const files = new Map(sources.map((source, index) => [join(root, `example-${index}.ts`), source]));
  const host = ts.createCompilerHost(options);
  const { readFile } = host;
  host.readFile = (file) => files.get(file) ?? readFile(file);
  host.getCurrentDirectory = () => root;
  const program = ts.createProgram([...files.keys()], options, host);
  return [...files.keys()].map((name) => {
    const file = program.getSourceFile(name);
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(({ messageText }) =>
      ts.flattenDiagnosticMessageText(messageText, '\n'),
    );
  });
}
