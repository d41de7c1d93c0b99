import { TextDecoder } from 'node:util';
import { PipeweaveError } from '../../../errors/pipeweave-error';

/** A user as a file lists it. */
export interface ListedUser {
  readonly name: string;
  readonly password: string | undefined;
  /** The realm of an htdigest line, whose password is HA1. */
  readonly realmName?: string;
  readonly roles: readonly string[];
  readonly fullName?: string;
  readonly line: number;
}

/** It never quotes the file, whose lines hold passwords. */
export function fileFault(file: string, line: number | undefined, message: string): PipeweaveError {
  return new PipeweaveError('PW_USERS_FILE', `${file}${line === undefined ? '' : `:${line}`}: ${message}`);
}

/** Follows a byte-order mark, then an XML declaration, then the option. Line ends become `\n`. */
export function decodeFile(file: string, bytes: Buffer, given = 'utf-8'): string {
  const start = bytes.toString('hex', 0, 3);
  const declared = /^\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)/.exec(bytes.toString('latin1', 0, 200))?.[1];
  const marks = { 'utf-8': /^efbbbf/, 'utf-16le': /^(fffe|..00)/, 'utf-16be': /^(feff|00)/ };
  const marked = Object.entries(marks).find(([, mark]) => mark.test(start))?.[0];
  // A declaration that can be read as single bytes is not in UTF-16, whatever it says.
  const encoding = marked ?? (declared && !/^utf-?(8|16)/i.test(declared) ? declared : given);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/\r\n?/g, '\n');
  } catch {
    throw fileFault(
      file,
      undefined,
      `It cannot be read as ${encoding}. Save it as UTF-8, or name its encoding in the options.`,
    );
  }
}
