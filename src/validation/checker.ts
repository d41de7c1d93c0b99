import type { MaybePromise } from '../engine/run/maybe-async';

export interface Fault {
  readonly path: readonly PropertyKey[];
  /** It does not show the value. */
  readonly message: string;
}

/** The form is Standard Schema's. */
export type Checked<T = unknown> =
  { readonly value: T; readonly issues?: undefined } | { readonly issues: readonly Fault[] };

/** What classes and Standard Schemas are both turned into. */
export interface Checker {
  readonly name: string;
  /** Whether a rule is declared async. Asked late, since a nested class may be declared further down its file. */
  isAsync(): boolean;
  check(value: unknown): MaybePromise<Checked>;
}
