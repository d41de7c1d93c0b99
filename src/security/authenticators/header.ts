import { isUtf8 } from 'node:buffer';
import { invalidOption } from '../../errors/options';
import type { Exchange } from '../../http/exchange/exchange';

/** What follows a scheme in the `Authorization` header, or nothing if the header has another. */
export function credentialsOf({ request }: Exchange, scheme: string): string | undefined {
  const [, name, rest] = /^(\S*) *(.*)$/s.exec(request.headers.authorization ?? '')!;
  return name.toLowerCase() === scheme.toLowerCase() ? rest : undefined;
}

const PARAMETER = /[ \t,]*([\w!#$%&'*+.^`|~-]+)[ \t]*=[ \t]*(?:"((?:[^"\\]|\\.)*)"|([^\s",]+))[ \t]*(?:,[ \t,]*|$)/sy;

/** Reads `a=b, c="d"` in one pass. Gives nothing for a malformed list, or one that has a name twice. */
export function parseParameters(text: string): Map<string, string> | undefined {
  const parameters = new Map<string, string>();
  for (PARAMETER.lastIndex = 0; PARAMETER.lastIndex < text.length;) {
    const [, name, quoted, token] = PARAMETER.exec(text) ?? [];
    if (name === undefined || parameters.has(name.toLowerCase())) return undefined;
    parameters.set(name.toLowerCase(), token ?? quoted.replace(/\\(.)/gs, '$1'));
  }
  return parameters;
}

/** Node gives a header's bytes as Latin-1. */
export function textOf(bytes: Buffer | string): string | undefined {
  const buffer = typeof bytes === 'string' ? Buffer.from(bytes, 'latin1') : bytes;
  return isUtf8(buffer) ? buffer.toString() : undefined;
}

export const DEFAULT_REALM_NAME = 'Authentication required';

/** The `realm` parameter of a challenge. */
export function realmParameter(realmName: string): string {
  if (typeof realmName !== 'string' || !/^[\x20-\x7e]+$/.test(realmName)) {
    throw invalidOption(`A realmName must be printable ASCII, which ${JSON.stringify(realmName)} is not.`);
  }
  return `realm="${realmName.replace(/["\\]/g, '\\$&')}"`;
}
