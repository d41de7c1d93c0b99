import { fileFault, type ListedUser } from './text';

/** Apache's `name:hash` lines. As there, anything after a second colon is a comment. */
export function parseHtpasswd(file: string, text: string): ListedUser[] {
  return entriesOf(file, text, 'name:hash').map(({ name, rest, line }) => {
    return { name, password: rest.split(':')[0].trim(), roles: [], line };
  });
}

/** Apache's `group: user user` lines, as the groups of each user. A name with a space is in quotes. */
export function parseGroupFile(file: string, text: string): Map<string, string[]> {
  const groups = new Map<string, string[]>();
  for (const { name, rest } of entriesOf(file, text, 'group: user user')) {
    for (const [word, quoted] of rest.matchAll(/"([^"]*)"|\S+/g)) {
      groups.set(quoted ?? word, [...(groups.get(quoted ?? word) ?? []), name]);
    }
  }
  return groups;
}

function entriesOf(file: string, text: string, form: string): { name: string; rest: string; line: number }[] {
  return text.split('\n').flatMap((written, index) => {
    const content = written.trim();
    if (content === '' || content.startsWith('#')) return [];
    const colon = content.indexOf(':');
    if (colon < 1) throw fileFault(file, index + 1, `The line is not of the form "${form}". Begin a comment with #.`);
    return [{ name: content.slice(0, colon).trim(), rest: content.slice(colon + 1), line: index + 1 }];
  });
}
