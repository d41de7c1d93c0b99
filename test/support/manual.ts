import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './project';

export const read = (file: string) => readFileSync(join(root, file), 'utf8');

/** Every page below docs, by its path from the repository's root. */
export const docs = readdirSync(join(root, 'docs'), { recursive: true, encoding: 'utf8' })
  .filter((file) => file.endsWith('.md'))
  .map((file) => `docs/${file}`)
  .sort();

/** The guide's chapters, in the order that their headings number them. Together they build one project. */
export const guide = docs.filter((page) => page.startsWith('docs/guide/')).sort((a, b) => chapterOf(a) - chapterOf(b));

function chapterOf(page: string) {
  return Number(/^# (\d+)\./.exec(read(page))![1]);
}

/** A page's fenced blocks. One whose first line is a comment with a path is that `file` of the page's project. */
export function blocksOf(page: string) {
  return [...read(page).matchAll(/^```(\w+)\n([^]*?)^```/gm)].map(([, language, text]) => ({
    language,
    text,
    file: /^\/\/ ([\w./-]+)\n/.exec(text)?.[1],
  }));
}

/** The files that a reader has by the end of a page. */
export function filesAfter(page: string): Record<string, string> {
  const pages = guide.includes(page) ? guide.slice(0, guide.indexOf(page) + 1) : [page];
  return Object.fromEntries(pages.flatMap(blocksOf).flatMap(({ file, text }) => (file ? [[file, text]] : [])));
}
