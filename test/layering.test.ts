import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import ts from 'typescript';
import { expect, it } from 'vitest';

/** A folder imports only from itself and from those before it. */
const LAYERS = [
  ...['errors', 'lifecycle', 'contract', 'engine/run', 'engine/plan', 'engine/compile', 'chain'],
  ...['flow', 'validation', 'observers', 'decorators', 'scan', 'container', 'weave', 'executor', 'application'],
  ...['index.ts', 'identity', 'aspects', 'sql', 'inspect', 'testing', 'cli'],
  ...['exchange', 'mapping', 'sessions', 'access', 'valves', 'containers', 'server', 'index.ts'].map(
    (part) => `http/${part}`,
  ),
  ...['security', 'integrations'],
];

const src = join(import.meta.dirname, '../src');
const files = readdirSync(src, { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.ts'));
// The compiler's own reader finds type imports, re-exports, import() and require() too.
const imports = files.flatMap((file) =>
  ts
    .preProcessFile(readFileSync(join(src, file), 'utf8'), true, true)
    .importedFiles.map(({ fileName }) => ({ file, target: fileName })),
);
const relative = imports
  .filter(({ target }) => target.startsWith('.'))
  .map(({ file, target }) => {
    const path = join(dirname(file), target);
    return { file, target: existsSync(join(src, `${path}.ts`)) ? `${path}.ts` : join(path, 'index.ts') };
  });
const layerOf = (path) => LAYERS.findIndex((layer) => `${path.replaceAll(sep, '/')}/`.startsWith(`${layer}/`));

function circlesIn(edges) {
  const circles = [];
  const done = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(' -> '));
    if (path.includes(file) || done.has(file)) return;
    for (const edge of edges) if (edge.file === file) visit(edge.target, [...path, file]);
    done.add(file);
  };
  for (const { file } of edges) visit(file, []);
  return circles;
}

it('gives every file a layer', () => {
  expect(files.filter((file) => layerOf(file) === -1)).toEqual([]);
});

it('imports only up the layers', () => {
  expect(relative.length).toBeGreaterThan(100);
  expect(relative.filter(({ target }) => !files.includes(target))).toEqual([]);
  expect(relative.filter(({ file, target }) => layerOf(target) > layerOf(file))).toEqual([]);
});

it('has no files that import each other in a circle, through types either', () => {
  expect(circlesIn(relative)).toEqual([]);
  const { file, target } = relative[0];
  expect(circlesIn([...relative, { file: target, target: file }])).not.toEqual([]);
});

it('imports tsyringe only in the container', () => {
  const users = imports.filter(({ target }) => target.startsWith('tsyringe')).map(({ file }) => file.split(sep)[0]);
  expect(new Set(users)).toEqual(new Set(['container']));
});

it('writes the aspects on the public API alone', () => {
  const outside = relative.filter(({ file, target }) => file.startsWith('aspects') && !target.startsWith('aspects'));
  expect(new Set(outside.map(({ target }) => target))).toEqual(new Set(['index.ts']));
});
