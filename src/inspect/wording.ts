import { isAbsolute, relative } from 'node:path';
import type { ChainDescription, StepDescription } from '../application/describe';
import { formatLocation, type SourceLocation } from '../errors/call-site';

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? '' : 's'}`;
}

/** `file:line` from `base`, the form that terminals and editors open on a click. */
export function placeOf({ file, line }: SourceLocation, base: string): string {
  return formatLocation({ file: isAbsolute(file) ? relative(base, file) : file, line });
}

export function kindOf({ method, async }: ChainDescription): string {
  return `${async ? 'async' : 'sync'} ${method === undefined ? 'route' : 'method'}`;
}

export function titleOf({ name, detail }: StepDescription): string {
  return detail === undefined ? name : `${name} (${detail})`;
}

/** What sets a step apart from a plain synchronous handler. */
export function traitsOf({ kind, layer, async, hooks }: StepDescription): string[] {
  return [
    ...(layer && layer !== 'handler' ? [layer] : []),
    ...(kind === 'around' || kind === 'body' ? [kind] : []),
    ...(async ? ['async'] : []),
    ...hooks,
  ];
}

/** A flow step's only list of steps needs no heading. */
export function hasPlainBranch({ branches, name }: StepDescription): boolean {
  return branches.length === 1 && branches[0].label === 'steps' && name !== 'choose';
}
