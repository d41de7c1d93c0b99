/**
 * Hides each string and number of `value` in a message. A very short one occurs in any sentence, so it is hidden
 * only between quotes or, with `words`, wherever it stands alone.
 */
export function mask(message: string, value: unknown, words = false): string {
  const found = [...textsIn(value)].filter((text) => text !== '' && message.includes(text));
  // Longest first, or a text that begins another would leave the rest of that one showing.
  for (const text of found.sort((a, b) => b.length - a.length)) {
    if (text.length >= 4) {
      message = message.replaceAll(text, '***');
    } else {
      const literal = text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
      const pattern = words ? `(?<![\\w$*])${literal}(?![\\w*])` : `(?<=(["'\`]))${literal}(?=\\1)`;
      message = message.replace(new RegExp(pattern, 'g'), '***');
    }
  }
  return message;
}

function textsIn(root: unknown): Set<string> {
  const texts = new Set<string>();
  // The iterator visits what is added on the way, each once, so neither depth nor a cycle matters.
  const values = new Set([root]);
  for (const value of values) {
    if (typeof value === 'string') texts.add(value).add(JSON.stringify(value).slice(1, -1));
    else if (typeof value === 'number' || typeof value === 'bigint') texts.add(String(value));
    else if (typeof value === 'object' && value !== null && !ArrayBuffer.isView(value)) {
      const inner = value instanceof Map || value instanceof Set ? value.values() : Object.values(value);
      for (const item of inner) values.add(item);
    }
  }
  return texts;
}
