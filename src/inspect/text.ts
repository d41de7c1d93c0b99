import type { ApplicationDescription, ChainDescription, StepDescription } from '../application/describe';
import { formatProblem, WiringError, type WiringProblem } from '../errors/wiring-error';
import { hasPlainBranch, kindOf, placeOf, titleOf, traitsOf } from './wording';

export interface TextOptions {
  /** The folder that paths are shown from. */
  readonly base: string;
  readonly color: boolean;
}

interface Item {
  readonly label: string;
  readonly step?: StepDescription;
  readonly children: readonly Item[];
}

interface Row extends Item {
  readonly guide: string;
}

const STYLES = { bold: 1, dim: 2, red: 31, yellow: 33, cyan: 36 };

/** Spells out the characters that would move the cursor, restyle the terminal or reorder a line. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function renderText({ chains, exemptions = [] }: ApplicationDescription, options: TextOptions): string {
  if (chains.length === 0) return 'The application has no chains.\n';
  const notes = exemptions.map(({ handler, service }) =>
    printable(`${handler} is not woven into ${service}, which it depends on.`),
  );
  const blocks = chains.map((chain) => renderChain(chain, options));
  if (notes.length > 0) blocks.push(`${paint(notes.join('\n'), 'dim', options.color)}\n`);
  return blocks.join('\n');
}

export function renderProblems(problems: readonly WiringProblem[], { base, color }: TextOptions): string {
  const shown = problems.map((problem) => seenFrom(base, problem));
  const [heading, ...lines] = new WiringError(shown).message.split('\n').map(printable);
  return `${[paint(heading, 'red', color), ...lines].join('\n')}\n`;
}

export function renderWarnings(warnings: readonly WiringProblem[], { base, color }: TextOptions): string {
  const texts = warnings.map((warning) => formatProblem(seenFrom(base, warning)).split('\n').map(printable).join('\n'));
  return texts.map((text) => `${paint('Warning:', 'yellow', color)} ${text}\n`).join('');
}

function seenFrom(base: string, problem: WiringProblem): WiringProblem {
  const involved = problem.involved.map(({ name, location }) => ({
    name: printable(name),
    location: location && { ...location, file: placeOf(location, base).replace(/:\d+$/, '') },
  }));
  return { ...problem, involved };
}

function renderChain(chain: ChainDescription, { base, color }: TextOptions): string {
  const tail = chain.tail.length > 0 ? [{ label: 'tail:', children: chain.tail.map(itemOf) }] : [];
  const rows = rowsOf([...chain.steps.map(itemOf), ...tail], '').map(({ guide, label, step }) => {
    const traits = step ? traitsOf(step) : [];
    const tags = traits.length > 0 ? ` [${traits.join(', ')}]` : '';
    const place = step?.location ? printable(placeOf(step.location, base)) : '';
    return { guide, label, step, tags, place, width: guide.length + label.length + tags.length };
  });
  const width = rows.reduce((widest, row) => Math.max(widest, row.width), 0);
  const placeWidth = rows.reduce((widest, row) => Math.max(widest, row.place.length), 0);
  const lines = rows.map(({ guide, label, step, tags, place, width: own }) => {
    if (!step) return paint(guide + label, 'dim', color);
    const left = paint(guide, 'dim', color) + label + paint(tags, 'yellow', color) + ' '.repeat(width - own);
    const where = paint(place, 'cyan', color) + ' '.repeat(placeWidth - place.length);
    return `${left}  ${where}  ${paint(printable(step.reason), 'dim', color)}`;
  });
  const heading = `${paint(printable(chain.name), 'bold', color)} ${paint(`(${kindOf(chain)})`, 'dim', color)}`;
  return `${[heading, ...lines].join('\n')}\n`;
}

function itemOf(step: StepDescription): Item {
  const children = hasPlainBranch(step)
    ? step.branches[0].steps.map(itemOf)
    : step.branches.map(({ label, steps }) => ({ label: `${printable(label)}:`, children: steps.map(itemOf) }));
  return { label: `${step.order === undefined ? '' : `${step.order} `}${printable(titleOf(step))}`, step, children };
}

function rowsOf(items: readonly Item[], indent: string): Row[] {
  return items.flatMap((item, index) => {
    const [fork, below] = index === items.length - 1 ? ['└─ ', '   '] : ['├─ ', '│  '];
    return [{ ...item, guide: indent + fork }, ...rowsOf(item.children, indent + below)];
  });
}

function paint(text: string, style: keyof typeof STYLES, color: boolean): string {
  return color && text ? `\u001b[${STYLES[style]}m${text}\u001b[0m` : text;
}
