import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { compile } from './support/compile';

const root = join(import.meta.dirname, '..');
const read = (file) => readFileSync(join(root, file), 'utf8');
const docs = readdirSync(join(root, 'docs'))
  .filter((file) => file.endsWith('.md'))
  .map((file) => `docs/${file}`);
const pages = ['README.md', ...docs];

const examples = pages.flatMap((page) =>
  [...read(page).matchAll(/^```ts\n([^]*?)^```/gm)].map(([, source], index) => ({ page, number: index + 1, source })),
);
const errors = compile(examples.map(({ source }) => source));

it.each(examples.map((example, index) => ({ ...example, index })))('compiles example $number of $page', ({ index }) => {
  expect(errors[index]).toEqual([]);
});

it.each(pages)('has no dead link in %s', (page) => {
  const targets = [...read(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, target]) => target);
  expect(targets.filter((target) => !existsSync(join(root, dirname(page), target)))).toEqual([]);
});

it('lists every page in the README', () => {
  expect(docs.filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
});

it('holds the error catalogue equal to the code', () => {
  const codes = (text, pattern) => [...text.matchAll(pattern)].map(([, code]) => code).sort();
  expect(codes(read('docs/errors.md'), /^\| `(PW_\w+)`/gm)).toEqual(codes(read('src/errors/codes.ts'), /'(PW_\w+)'/g));
});
