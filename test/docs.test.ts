import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { compile } from './support/compile';
import { blocksOf, docs, filesAfter, read } from './support/manual';
import { root } from './support/project';

const pages = ['README.md', ...docs];
const proseOf = (page) => read(page).replace(/^```[^]*?^```/gm, '');

const examples = pages.flatMap((page) =>
  blocksOf(page)
    .filter(({ language }) => language === 'ts')
    .map(({ file, text }, index) => ({
      page,
      number: index + 1,
      source: file ? { name: file, files: { ...filesAfter(page), [file]: text } } : text,
    })),
);
const errors = compile(examples.map(({ source }) => source));

it.each(examples.map((example, index) => ({ ...example, index })))('compiles example $number of $page', ({ index }) => {
  expect(errors[index]).toEqual([]);
});

/** A page's links within the repository, each with its file's path from the root. */
function linksOf(page: string) {
  return [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].map(([link, path, anchor]) => ({
    link,
    file: path === '' ? page : join(dirname(page), path),
    anchor,
  }));
}

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(page: string) {
  return [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

it.each(pages)('has no dead link or anchor in %s', (page) => {
  const leadsSomewhere = ({ file, anchor }) =>
    existsSync(join(root, file)) && (anchor === undefined || anchorsOf(file).includes(anchor));
  expect(linksOf(page).flatMap((link) => (leadsSomewhere(link) ? [] : link.link))).toEqual([]);
});

it('lists every page in the index', () => {
  const listed = linksOf('docs/README.md').map(({ file }) => file);
  expect(docs.filter((page) => !listed.includes(page))).toEqual(['docs/README.md']);
});

it('holds the error catalogue equal to the code', () => {
  const codes = (text, pattern) => [...text.matchAll(pattern)].map(([, code]) => code).sort();
  expect(codes(read('docs/errors.md'), /^\| `(PW_\w+)`/gm)).toEqual(codes(read('src/errors/codes.ts'), /'(PW_\w+)'/g));
});
