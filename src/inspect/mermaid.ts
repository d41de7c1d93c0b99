import type { ApplicationDescription, StepDescription } from '../application/describe';
import { printable } from './text';
import { hasPlainBranch, kindOf, titleOf, traitsOf } from './wording';

/** One flowchart, with a box for each chain and one for the dependency graph. */
export function renderMermaid({ chains, providers }: ApplicationDescription): string {
  const lines = ['flowchart LR'];
  let made = 0;

  const group = (title: string, indent: string, fill: (indent: string) => void): string => {
    const id = `n${made++}`;
    lines.push(`${indent}subgraph ${id}[${quote(title)}]`, `${indent}  direction LR`);
    fill(`${indent}  `);
    lines.push(`${indent}end`);
    return id;
  };
  const sequence = (steps: readonly StepDescription[], indent: string): string[] => {
    const ids = steps.map((step) => draw(step, indent));
    for (let index = 1; index < ids.length; index++) lines.push(`${indent}${ids[index - 1]} --> ${ids[index]}`);
    return ids;
  };
  const draw = (step: StepDescription, indent: string): string => {
    const traits = traitsOf(step);
    const order = step.order === undefined ? '' : `${step.order} `;
    const title = `${order}${titleOf(step)}${traits.length > 0 ? ` (${traits.join(', ')})` : ''}`;
    if (hasPlainBranch(step)) return group(title, indent, (inner) => sequence(step.branches[0].steps, inner));
    if (step.branches.length > 0) {
      return group(title, indent, (inner) => {
        for (const { label, steps } of step.branches) group(label, inner, (deepest) => sequence(steps, deepest));
      });
    }
    const id = `n${made++}`;
    lines.push(`${indent}${id}${step.kind === 'body' ? `([${quote(title)}])` : `[${quote(title)}]`}`);
    return id;
  };

  for (const chain of chains) {
    group(`${chain.name} (${kindOf(chain)})`, '  ', (indent) => {
      const last = sequence(chain.steps, indent).at(-1);
      if (chain.tail.length === 0) return;
      const tail = group('tail', indent, (inner) => sequence(chain.tail, inner));
      if (last) lines.push(`${indent}${last} -.-> ${tail}`);
    });
  }
  const edges = providers.flatMap(({ id, dependencies }) => dependencies.map((needed) => [id, needed]));
  if (edges.length > 0) {
    group('Dependencies', '  ', (indent) => {
      for (const id of new Set(edges.flat())) lines.push(`${indent}p${id}[${quote(providers[id].name)}]`);
      for (const [from, to] of edges) lines.push(`${indent}p${from} --> p${to}`);
    });
  }
  return `${lines.join('\n')}\n`;
}

/** Mermaid reads HTML, Markdown, maths and icons inside quotes, so all but plain characters become entity codes. */
function quote(text: string): string {
  const coded = printable(text).replace(/[^\p{L}\p{N} .,()]/gu, (character) => `#${character.codePointAt(0)};`);
  // Mermaid takes "direction LR" for a statement wherever on a line it stands.
  return `"${coded.replace(/direction /g, 'direction#32;') || ' '}"`;
}
