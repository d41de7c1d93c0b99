import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { expect, it } from 'vitest';
import { root } from './support/project';

const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const entries = Object.entries<string>(exports)
  .filter(([, file]) => file.endsWith('.js'))
  .map(([path, file]) => ({ name: `pipeweave${path.slice(1)}`, file: join(root, file.replace(/js$/, 'd.ts')) }));
const program = ts.createProgram(
  entries.map(({ file }) => file),
  { module: ts.ModuleKind.NodeNext, types: ['node'], strict: true },
);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
const exportsOf = (file) =>
  checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!).map(resolve);
const everyExport = new Set(entries.flatMap(({ file }) => exportsOf(file)));

/** The statements at the top of our own declaration files that declare a symbol. */
const statementsOf = (symbol) =>
  (symbol.declarations ?? [])
    .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
    .filter(
      (node) => node.parent && ts.isSourceFile(node.parent) && node.parent.fileName.startsWith(join(root, 'dist')),
    );

function textOf(symbols) {
  const statements = [...symbols]
    .sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)))
    .flatMap(statementsOf);
  const texts = statements.map((node) => printer.printNode(ts.EmitHint.Unspecified, node, node.parent));
  return texts
    .map((text) => text.replace(/^(export )?(declare )?/, '').replace(/^ +private (?!constructor).*\n/gm, ''))
    .join('\n\n');
}

function reportOf({ name, file }) {
  const exported = exportsOf(file);
  const reached = new Set(exported);
  const visit = (node) => {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    if (symbol && !everyExport.has(resolve(symbol))) reached.add(resolve(symbol));
    ts.forEachChild(node, visit);
  };
  for (const symbol of reached) statementsOf(symbol).forEach(visit);
  const supporting = textOf([...reached].slice(exported.length));
  const heading = `// What ${name} exports. After a deliberate change, "npm run api" rewrites this file.`;
  return `${[heading, textOf(exported), ...(supporting ? ['// Not exported, but part of the above.', supporting] : [])].join('\n\n')}\n`;
}

it.each(entries)('holds $name equal to its report', async (entry) => {
  await expect(reportOf(entry)).toMatchFileSnapshot(`../api/${entry.name.replace('/', '-')}.txt`);
});

it('declares types that compile by themselves, and hold no any but that of next()', () => {
  const own = program.getSourceFiles().filter(({ fileName }) => fileName.startsWith(join(root, 'dist')));
  expect(own.flatMap((file) => program.getSemanticDiagnostics(file)).map(({ messageText }) => messageText)).toEqual([]);
  expect(entries.flatMap((entry) => reportOf(entry).match(/^.*\bany\b.*$/gm) ?? [])).toEqual([
    expect.stringMatching(/^type Next</),
  ]);
});
