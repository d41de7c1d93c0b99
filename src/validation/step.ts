import type { Run } from '../contract/run';
import { reject, type Ending } from '../contract/verdict';
import { Composite, type CompositeSpec } from '../engine/plan/composite';
import { isAsyncFunction, isThenable, type MaybePromise } from '../engine/run/maybe-async';
import type { CallSite } from '../errors/call-site';
import type { ValidationFailure } from '../errors/validation-failure';
import type { Checked, Checker, Fault } from './checker';
import { limitFaults } from './limits';

/** One value that a step checks. */
export interface Part<Context> {
  readonly checker: Checker;
  readonly select: (context: Context, run: Run) => unknown;
  /** Begins the path of each of its faults. */
  readonly prefix: readonly PropertyKey[];
  /** Given the schema's output, once every part has passed. */
  readonly store?: (context: Context, value: unknown, run: Run) => void;
}

type Answer = Ending<'reject'> | undefined;

/** The step behind `validate`, `@Validate` and `@Parse`. */
export class ValidationStep<Context> extends Composite<Context> {
  private async: boolean | undefined;

  constructor(
    private readonly name: string,
    private readonly site: CallSite,
    private readonly parts: readonly Part<Context>[],
  ) {
    super();
  }

  spec(): CompositeSpec {
    const { name, site, parts } = this;
    this.async ??= parts.some(({ checker, select }) => isAsyncFunction(select) || checker.isAsync());
    return {
      name,
      site,
      detail: parts.map(({ checker }) => checker.name).join(', '),
      async: this.async,
      branches: [],
      build: () => (context, run) => this.checkRest(context as Context, run, []),
    };
  }

  /** Checks the parts that have no result yet, one after another. */
  private checkRest(context: Context, run: Run, results: Checked[]): MaybePromise<Answer> {
    while (results.length < this.parts.length) {
      const { checker, select } = this.parts[results.length];
      const value = select(context, run);
      const result = isThenable(value) ? Promise.resolve(value).then(checker.check) : checker.check(value);
      if (isThenable(result)) return this.resume(context, run, results, result);
      results.push(result);
    }
    if (results.some(({ issues }) => issues)) return reject(this.failureOf(results));
    for (let at = 0; at < results.length; at++)
      this.parts[at].store?.(context, (results[at] as { value: unknown }).value, run);
    return undefined;
  }

  private async resume(context: Context, run: Run, results: Checked[], next: Promise<Checked>): Promise<Answer> {
    return this.checkRest(context, run, [...results, await next]);
  }

  private failureOf(results: readonly Checked[]): ValidationFailure {
    const faults = results.flatMap(({ issues = [] }, at) =>
      issues.map(({ path, message }): Fault => ({ path: [...this.parts[at].prefix, ...path], message })),
    );
    return { fields: limitFaults(faults).map(({ path, message }) => ({ path: path.map(String).join('.'), message })) };
  }
}
