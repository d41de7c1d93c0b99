import { fileFault, type ListedUser } from './text';

/**
 * What follows the name in an htdigest file. A realm's name may hold colons, but a label marks a hash and a comment.
 * A hash that is cut short matches too, so that it is refused and the realm's name is not taken for a password.
 */
const HTDIGEST = /^(?!\s*(?:\$\w+\$|\{\w+\}[^:]))(.*?):\s*([\da-f]{16,})\s*(?::.*)?$/i;

/** Apache's `name:hash` lines, where anything after a second colon is a comment, and its `name:realm:hash` lines. */
export function parseHtpasswd(file: string, text: string): ListedUser[] {
  return entriesOf(file, text.split('\n'), 'name:hash').map(({ name, rest, line }) => {
    const [, realmName, ha1] = HTDIGEST.exec(rest) ?? [];
    return { name, password: ha1 ?? rest.split(':')[0].trim(), realmName, roles: [], line };
  });
}

/** An htdigest file may list a user once for each realm, and a password for one must not open another. */
export function usersOfRealm(file: string, users: ListedUser[], realmName: string | undefined): ListedUser[] {
  const digests = users.filter((user) => user.realmName !== undefined);
  if (digests.length === 0) return users;
  const wanted = realmName ?? digests[0].realmName;
  const other = digests.find((user) => user.realmName !== wanted);
  if (other && realmName === undefined) {
    throw fileFault(file, other.line, 'This htdigest file has several realms. Choose one with realmName.');
  }
  if (!digests.some((user) => user.realmName === wanted)) {
    throw fileFault(file, digests[0].line, `No line of this htdigest file has the realmName '${wanted}'.`);
  }
  return users.filter((user) => (user.realmName ?? wanted) === wanted);
}

/** Apache's `group: user user` lines, as the groups of each user. */
export function parseGroupFile(file: string, text: string): Map<string, string[]> {
  const groups = new Map<string, string[]>();
  for (const { name, rest } of entriesOf(file, joinContinued(text.split('\n')), 'group: user user')) {
    for (const user of wordsOf(rest.replace(/^:+/, ''))) groups.set(user, [...(groups.get(user) ?? []), name]);
  }
  return groups;
}

/** A backslash at the end of a line joins the next to it. Empty lines take their place, so that line numbers hold. */
function joinContinued(lines: readonly string[]): string[] {
  const joined = [...lines];
  for (let index = joined.length - 2; index >= 0; index--) {
    if (!lines[index].endsWith('\\')) continue;
    joined[index] = lines[index].slice(0, -1) + joined[index + 1];
    joined[index + 1] = '';
  }
  return joined;
}

/** A word may be in either kind of quotes. A backslash escapes only another backslash, or the word's own quote. */
function wordsOf(text: string): string[] {
  return [...text.matchAll(/(["'])((?:\\\\|\\\1|(?!\1).)*)\1?|[^ \t\v\f]+/g)].map(([word, quote, inside]) =>
    (inside ?? word).replace(/\\([\\"'])/g, (both, escaped) =>
      escaped === '\\' || escaped === quote ? escaped : both,
    ),
  );
}

function entriesOf(
  file: string,
  lines: readonly string[],
  form: string,
): { name: string; rest: string; line: number }[] {
  return lines.flatMap((written, index) => {
    const content = written.trim();
    if (content === '' || content.startsWith('#')) return [];
    const colon = content.indexOf(':');
    if (colon < 1) throw fileFault(file, index + 1, `The line is not of the form "${form}". Begin a comment with #.`);
    return [{ name: content.slice(0, colon).trim(), rest: content.slice(colon + 1), line: index + 1 }];
  });
}
