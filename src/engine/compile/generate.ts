import { giveStop, type Block, type ContinuedBlock } from '../run/block';
import { Ledger } from '../run/ledger';
import { isThenable } from '../run/maybe-async';
import { perform, type CompiledStep } from './compiled-step';
import { isAbandoned } from './hooks';
import { Sequence } from './sequence';

/** V8 does not optimise a function much longer than this, and the loop is then as fast. */
export const MAX_STEPS = 128;

// V8 inlines only so much into one function, and its handlers need that. So these spare a run the getter that a view needs.
export const HOLDER = 'const t = r.outer === undefined ? r : r.holder;';
const LEDGER = 'r.outer === undefined ? (r.shared ??= new Ledger()) : r.ledger';

/** False under `--disallow-code-generation-from-strings`. */
let allowed = true;
let serial = 0;

/**
 * How a generated function begins and ends. It must have the context in `c`, the run in `r`, and a continuation in
 * `then`. Any `statements` also put the holder of the run's result in `t`.
 */
export interface GenerateOptions {
  readonly parameters: string;
  readonly statements?: string;
  /** Statements that may end it in place of `then`, once all steps have run and nothing has stopped them. */
  readonly shortcut?: string;
  /** Statements that find the result in `v`, and return. */
  readonly ending?: string;
  readonly scope?: Readonly<Record<string, unknown>>;
}

/** The fastest way through a sequence that can be had here. */
export function compileSequence(sequence: Sequence): ContinuedBlock {
  const { steps, rest, cancellable } = sequence;
  // One `around` handler straight after another: there is nothing to walk.
  if (steps.length === 0 && rest && !cancellable) return rest.block;
  const generated = generate<ContinuedBlock>(sequence, { parameters: 'c, r, then' });
  return generated ?? ((context, run, then) => sequence.from(context, run, then, 0));
}

const AS_BLOCK: GenerateOptions = { parameters: 'c, r', shortcut: 'return;', scope: { then: giveStop } };

/** The same for a caller that takes the ending itself. */
export function compileBlock(sequence: Sequence): Block {
  return generate<Block>(sequence, AS_BLOCK) ?? ((context, run) => sequence.from(context, run, giveStop, 0));
}

/** One step by itself, for what has to stand around each. */
export function compileStep(step: CompiledStep): Block {
  const alone = new Sequence([step], undefined, false, undefined);
  return generate<Block>(alone, AS_BLOCK) ?? ((context, run) => perform(step, context, run));
}

/**
 * Straight-line code for a sequence. In a loop, one call site sees every handler and V8 inlines none;
 * here each handler has a site of its own. The source holds only fixed text and numbers, never a user's.
 */
export function generate<T>(sequence: Sequence, options: GenerateOptions): T | undefined {
  const { steps, rest, cancellable, isDone } = sequence;
  if (steps.length > MAX_STEPS) return undefined;

  const check =
    (cancellable ? 'if (k !== undefined && k.aborted) break interrupted;' : '') +
    (isDone ? 'if (isDone(c, r)) break interrupted;' : '');
  const async = steps.some((step) => step.async);
  const holds = rest?.inline !== undefined || steps.some((step) => step.body);
  // `then` may throw to the caller, so every exit leaves the `try` before it is called.
  const source = `
    return ${async ? 'async ' : ''}function chain(${options.parameters}) {
      ${options.statements ?? (holds ? HOLDER : '')}
      ${cancellable ? 'const k = r.cancellation;' : ''}
      var i, v, h, e, l;
      ended: {
        returned: {
          interrupted: {
            try {
              ${steps.map((step, index) => `i = ${index}; ${check} ${callOf(step, index)}`).join('\n')}
              ${rest && check ? `i = ${steps.length}; ${check}` : ''}
            } catch (error) {
              v = sequence.threw(c, r, then, i, error);
              break ended;
            }
            ${rest ? (rest.inline?.source ?? 'v = rest(c, r, then); break ended;') : ''}
            ${options.shortcut ?? ''}
            v = then(c, r, undefined);
            break ended;
          }
          v = sequence.from(c, r, then, i);
          break ended;
        }
        v = sequence.returned(c, r, then, i, v, e);
      }
      ${rest && async ? 'v = await v;' : ''}
      ${options.ending ?? 'return v;'}
    };`;
  const scope: Record<string, unknown> = { sequence, rest: rest?.block, isThenable, isDone, isAbandoned, Ledger };
  for (const [index, { target, hooks, create, inline }] of steps.entries()) {
    scope[`h${index}`] = create ?? target;
    if (hooks) scope[`hooks${index}`] = hooks;
    Object.assign(scope, inline?.scope);
  }
  return evaluate(source, { ...scope, ...rest?.inline?.scope, ...options.scope });
}

function callOf({ target, async, body, hooks, create, inline }: CompiledStep, index: number): string {
  const handler = create ? 'h' : `h${index}`;
  const handle = `${handler}.handle${hooks && !target.handle ? '?.' : ''}(c, r)`;
  const call = `v = ${async ? 'await ' : ''}(${inline?.source ?? handle});`;
  if (body) return `${call} ${async ? '' : 'if (isThenable(v)) break returned;'} t.value = c.result = v;`;
  const checked = `${call} if (v !== undefined && v !== true) break returned;`;
  if (!hooks) return checked;
  return `${create ? `l = ${LEDGER}; h = h${index}(r);` : ''}
    e = { step: hooks${index}, handler: ${handler}, context: c, run: r };
    if (${handler}.after) (l = ${LEDGER}).newlyEntered = { execution: e, below: l.newlyEntered };
    ${checked}
    if (${handler}.compensate) {
      if (r.outer !== undefined && isAbandoned(r)) break returned;
      (l = ${LEDGER}).newlySucceeded = { execution: e, below: l.newlySucceeded };
    }`;
}

/** Runs `source` with the given names in scope. Returns nothing where code may not be generated. */
export function evaluate<T>(source: string, scope: Record<string, unknown>): T | undefined {
  if (!allowed) return undefined;
  let factory: Function;
  try {
    // Equal sources would share their type feedback, so the serial number keeps each one apart.
    factory = new Function(...Object.keys(scope), `'use strict'; ${source} // ${serial++}`);
  } catch (error) {
    if (!(error instanceof EvalError)) throw error;
    allowed = false;
    return undefined;
  }
  return factory(...Object.values(scope)) as T;
}
