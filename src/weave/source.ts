// A decorator that wraps a method replaces the function, but the text of its class still says how it was declared.

export type MethodKind = 'async' | 'generator' | 'async generator';

/** What compilers make of `async` for a target that lacks it. */
const HELPERS: Readonly<Record<string, MethodKind>> = {
  __awaiter: 'async',
  __async: 'async',
  _async_to_generator: 'async',
  _asyncToGenerator: 'async',
  __asyncGenerator: 'async generator',
};
const HELPER = new RegExp(Object.keys(HELPERS).join('|'));
const TRIVIA = new Set(['WhiteSpace', 'LineTerminatorSequence', 'MultiLineComment', 'SingleLineComment']);

interface Word {
  readonly text: string;
  /** How many brackets it is inside. A bracket is not inside itself. */
  readonly depth: number;
  readonly startsLine: boolean;
}

/** The kind of a function that was compiled for an old target, if it was one. */
export function kindInFunction(source: string): MethodKind | undefined {
  return HELPER.test(source) ? helperIn(wordsOf(source), 1) : undefined;
}

/** How the text of a class declares one of its instance methods. */
export function kindInClass(source: string, method: string): MethodKind | undefined {
  const all = wordsOf(source);
  const words = all.slice(all.findLastIndex(({ text, depth }) => text === '{' && depth === 0));
  const names = [method, `'${method}'`, `"${method}"`];
  for (const [index, { text, depth }] of words.entries()) {
    if (depth !== 1 || !names.includes(text) || words[index + 1]?.text !== '(') continue;
    const after = words.slice(index + 2);
    const close = after.findIndex((word) => word.depth === 1);
    // A call in a field's initialiser has no body after it.
    if (after[close + 1]?.text !== '{') continue;

    const generator = words[index - 1].text === '*';
    const first = generator ? index - 1 : index;
    // On a line of its own, `async` is a field.
    const async = words[first - 1].text === 'async' && !words[first].startsLine;
    if (['static', 'function'].includes(words[async ? first - 2 : first - 1].text)) continue;
    if (generator) return async ? 'async generator' : 'generator';
    if (async) return 'async';
    const body = after.slice(close + 2);
    const end = body.findIndex((word) => word.depth === 1);
    return helperIn(body.slice(0, end), 2);
  }
  return undefined;
}

/** Finds `return helper(` or `return library.helper(` among the statements at `depth`. */
function helperIn(words: readonly Word[], depth: number): MethodKind | undefined {
  const index = words.findIndex((word) => word.text === 'return' && word.depth === depth);
  if (index === -1) return undefined;
  const name = words[words[index + 2]?.text === '.' ? index + 3 : index + 1]?.text;
  return Object.hasOwn(HELPERS, name) ? HELPERS[name] : undefined;
}

function wordsOf(source: string): Word[] {
  // Loaded here, since most applications have no such decorator.
  const tokenize = require('js-tokens') as typeof import('js-tokens');
  const words: Word[] = [];
  let depth = 0;
  let startsLine = false;
  for (const { type, value } of tokenize(source)) {
    if (type === 'LineTerminatorSequence') startsLine = true;
    if (TRIVIA.has(type)) continue;
    if (type === 'TemplateTail' || (type === 'Punctuator' && ')]}'.includes(value))) depth--;
    words.push({ text: value, depth, startsLine });
    if (type === 'TemplateHead' || (type === 'Punctuator' && '([{'.includes(value))) depth++;
    startsLine = false;
  }
  return words;
}
