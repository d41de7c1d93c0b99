type VerdictKind = 'finish' | 'reject' | 'break';

/** What `finish`, `reject` and `breakOut` return. It holds no state of a run, so it can be kept and reused. */
export class Ending<Kind extends VerdictKind = VerdictKind, Value = unknown> {
  /** Keeps look-alike objects from compiling as verdicts. */
  declare protected readonly brand: never;

  constructor(
    readonly kind: Kind,
    readonly value: Value,
  ) {}
}

/** Any value. Spelt out so that `finish` infers literals exactly, yet leaves arrays mutable. */
type Literal = Literal[] | [] | { [key: string]: Literal } | {} | null | undefined;

/**
 * Skips the rest of the chain and completes the run with this value.
 *
 * @example
 * handle({ args: [id] }: Call<Users, 'find'>) { if (this.cache.has(id)) return finish(this.cache.get(id)); }
 */
export function finish(): Ending<'finish', undefined>;
export function finish<const Value extends Literal>(value: Value): Ending<'finish', Value>;
export function finish<Value>(value: Value): Ending<'finish', Value>;
export function finish(value?: unknown): Ending<'finish'> {
  return new Ending('finish', value);
}

/**
 * Skips the rest of the chain and rejects the run. A woven method's caller gets a `RejectedError`.
 *
 * @example
 * handle(order: Order) { if (order.lines.length === 0) return reject('The order is empty.'); }
 */
export function reject(reason: unknown): Ending<'reject'> {
  return new Ending('reject', reason);
}

/**
 * Leaves the nearest `loop` or `forEach`, or the one with this label. The chain goes on after it.
 *
 * @example
 * loop([FetchPage, (job) => (job.done ? breakOut() : true)]);
 */
export function breakOut(label?: string): Ending<'break'> {
  return new Ending('break', label);
}

/** What `handle` may return in a chain whose result is a `Result`. */
export type Verdict<Result = unknown> =
  void | true | (false extends Result ? false : never) | Ending<'finish', Result> | Ending<'reject' | 'break'>;
