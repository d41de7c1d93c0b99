import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { expect, it } from 'vitest';

/** A folder imports only from itself and from those before it. */
const LAYERS = [
  ...['errors', 'lifecycle', 'chain', 'flow', 'observers', 'decorators', 'scan', 'container', 'weave', 'executor'],
  ...['application', 'index.ts', 'inspect', 'cli', 'testing', 'http', 'security', 'integrations'],
];

const src = join(import.meta.dirname, '../src');
const imports = readdirSync(src, { recursive: true, encoding: 'utf8' })
  .filter((file) => file.endsWith('.ts'))
  .flatMap((file) =>
    [...readFileSync(join(src, file), 'utf8').matchAll(/(?:from |^import |import\(|require\()'([^']+)'/gm)].map(
      ([, target]) => ({ file, target }),
    ),
  );
const layerOf = (path) => LAYERS.findIndex((layer) => [layer, layer.replace('.ts', '')].includes(path.split(sep)[0]));

it('imports only up the layers', () => {
  const relative = imports.filter(({ target }) => /^\.\.?\//.test(target));
  const wrong = relative.filter(
    ({ file, target }) => layerOf(file) === -1 || layerOf(join(dirname(file), target)) > layerOf(file),
  );
  expect(relative.length).toBeGreaterThan(100);
  expect(wrong).toEqual([]);
});

it('imports tsyringe only in the container', () => {
  const users = imports.filter(({ target }) => target.startsWith('tsyringe')).map(({ file }) => file.split(sep)[0]);
  expect(new Set(users)).toEqual(new Set(['container']));
});
