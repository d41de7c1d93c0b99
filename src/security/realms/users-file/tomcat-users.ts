import type { XmlElement } from '@rgrove/parse-xml';
import { nearestName } from '../../../errors/nearest-name';
import { fileFault, type ListedUser } from './text';

const ATTRIBUTES: Readonly<Record<string, readonly string[]>> = {
  role: ['rolename', 'name', 'description'],
  group: ['groupname', 'name', 'roles', 'description'],
  user: ['username', 'name', 'password', 'roles', 'groups', 'fullName', 'fullname', 'description'],
};

const namesIn = (list = ''): string[] => list.split(',').flatMap((name) => name.trim() || []);

/** Tomcat's `tomcat-users.xml`. A user has the roles of its groups too. */
export function parseTomcatUsers(file: string, text: string): ListedUser[] {
  const root = rootOf(file, text);
  if (root.name !== 'tomcat-users') throw fileFault(file, undefined, 'Its root element must be <tomcat-users>.');

  let line = 1;
  let counted = 0;
  const entries = elementsOf(root).map((element) => {
    line += text.slice(counted, element.start).split('\n').length - 1;
    counted = element.start;
    const fault = faultOf(element);
    if (fault) throw fileFault(file, line, fault);
    const { name: kind, attributes } = element;
    const name = attributes[`${kind}name`] ?? attributes.name;
    if (!name) throw fileFault(file, line, `This <${kind}> needs a ${kind}name.`);
    return { kind, name, attributes, line };
  });

  const groups = new Map<string, string[]>();
  for (const { name, attributes } of entries.filter(({ kind }) => kind === 'group')) {
    groups.set(name, [...(groups.get(name) ?? []), ...namesIn(attributes.roles)]);
  }
  return entries
    .filter(({ kind }) => kind === 'user')
    .map(({ name, line, attributes: { password, roles, groups: listed, fullName, fullname } }) => {
      const inherited = namesIn(listed).flatMap((group) => {
        if (groups.has(group)) return groups.get(group)!;
        throw fileFault(file, line, `The user ${name} is in the group ${group}, which no <group> declares. Add one.`);
      });
      return { name, line, password, roles: [...namesIn(roles), ...inherited], fullName: fullName ?? fullname };
    });
}

function rootOf(file: string, text: string): XmlElement {
  const { parseXml } = require('@rgrove/parse-xml') as typeof import('@rgrove/parse-xml');
  try {
    // Editors leave blank lines before the declaration, which XML forbids.
    return parseXml(
      text.replace(/^\s*<\?xml\s[^>]*>/, (prologue) => prologue.replace(/\S/g, ' ')),
      { includeOffsets: true },
    ).root!;
  } catch (error) {
    // The parser's message quotes the line.
    const { line, column } = error as { line?: number; column?: number };
    const fix = 'Close every tag and quote, and in a value write &amp; for &, &lt; for < and &quot; for ".';
    throw fileFault(file, line, `The XML is malformed near column ${column}. ${fix}`);
  }
}

function elementsOf({ children }: XmlElement): XmlElement[] {
  return children.filter((child): child is XmlElement => child.type === 'element');
}

/** A misspelling would otherwise drop a user or a role without a word. */
function faultOf(element: XmlElement): string | undefined {
  const { name, attributes } = element;
  if (!Object.hasOwn(ATTRIBUTES, name)) return `<${name}> is not <role>, <group> or <user>.`;
  if (elementsOf(element).length > 0) return `This <${name}> has elements inside it. End it with "/>".`;
  const unknown = Object.keys(attributes).find((key) => !ATTRIBUTES[name].includes(key));
  if (unknown === undefined) return undefined;
  const nearest = nearestName(unknown, ATTRIBUTES[name]);
  return `<${name}> has no attribute "${unknown}". ${nearest ? `Did you mean "${nearest}"?` : 'Remove it.'}`;
}
