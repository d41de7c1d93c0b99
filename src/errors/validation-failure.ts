/** The reason of a run that `validate` or `@Validate` rejected. It never holds the values. */
export interface ValidationFailure {
  /** A path is dotted, as in `lines.0.sku`, and empty for the value as a whole. */
  readonly fields: readonly { readonly path: string; readonly message: string }[];
}

/**
 * Whether the reason of a rejection lists faulty fields. It goes by shape, so it also holds for one that crossed a queue.
 *
 * @example
 * if (error instanceof RejectedError && isValidationFailure(error.reason)) showErrors(error.reason.fields);
 */
export function isValidationFailure(reason: unknown): reason is ValidationFailure {
  const fields = (reason as Partial<ValidationFailure> | undefined)?.fields;
  return (
    Array.isArray(fields) &&
    fields.every((field) => typeof field?.path === 'string' && typeof field.message === 'string')
  );
}
