import { TextDecoder } from 'node:util';
import iconv from 'iconv-lite';
import { HttpError } from '../../errors/http-error';

/** Decodes bytes as the Encoding Standard says, and refuses those that the charset does not have. */
export interface Charset {
  readonly name: string;
  decode(bytes: Buffer): string;
}

/** Node's tables differ from browsers' for most others: it reads `€` in windows-1252 as a control character. */
const RIGHT_IN_NODE = /^(utf-|gb|iso-2022-jp$|macintosh$|x-mac-cyrillic$|iso-8859-8-i$)/;

export function charsetOf(label: string): Charset {
  let decoder: TextDecoder;
  try {
    decoder = new TextDecoder(label, { fatal: true, ignoreBOM: true });
  } catch (cause) {
    throw new HttpError(415, 'The charset of the body is not known. Send UTF-8.', { cause });
  }
  const name = decoder.encoding;
  // Browsers read these two as their supersets.
  if (name === 'gbk') return charsetOf('gb18030');
  const table = name === 'koi8-u' ? 'koi8-ru' : name;
  const byNode = RIGHT_IN_NODE.test(name) || !iconv.encodingExists(table);
  return {
    name,
    decode(bytes) {
      try {
        if (byNode) return decoder.decode(bytes);
        const text = iconv.decode(bytes, table, { stripBOM: false });
        if (text.includes('\ufffd')) throw new TypeError('A byte stands for no character.');
        return text;
      } catch (cause) {
        throw new HttpError(400, `The body is not valid ${name}. Name its charset, or send UTF-8.`, { cause });
      }
    },
  };
}

/** A byte-order mark counts before the label. */
export function decodeText(bytes: Buffer, label = 'utf-8'): string {
  const marked = markOf(bytes);
  const text = charsetOf(marked ?? label).decode(bytes);
  return marked ? text.slice(1) : text;
}

export function markOf(bytes: Buffer): string | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return 'utf-8';
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  return bytes[0] === 0xfe && bytes[1] === 0xff ? 'utf-16be' : undefined;
}
