import { PipeweaveError } from '../../errors/pipeweave-error';

/** `values` is the application's; `own` is the package's, such as CSRF tokens. */
export type Contents = Record<'values' | 'own', Map<string, unknown>>;

const VERSION = 1;

/** `place` names the host and context, so that a sweep can tell whose session has expired. */
export function encode({ values, own }: Contents, place?: string): string {
  return JSON.stringify({ version: VERSION, values: [...values], own: [...own], place });
}

/** Throws for data that is corrupt or from a later version. */
export function decode(data: string): Contents & { readonly place: unknown } {
  const { version, values, own, place } = JSON.parse(data) as Record<string, unknown>;
  if (version !== VERSION || !Array.isArray(values) || !Array.isArray(own)) {
    throw new PipeweaveError(
      'PW_SESSION',
      `A stored session has format ${String(version)}; this release reads ${VERSION}.`,
    );
  }
  return { values: new Map(values), own: new Map(own), place };
}

/** Refuses what JSON would silently change or drop. */
export function checkStorable(value: unknown, path: string, parents: readonly unknown[] = []): void {
  if (value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)) return;
  const prototype: unknown = typeof value === 'object' ? Object.getPrototypeOf(value) : undefined;
  const isArray = Array.isArray(value);
  // A plain object of another realm, as under Jest, has that realm's Object.prototype.
  const isPlain = prototype === null || (prototype !== undefined && Object.getPrototypeOf(prototype) === null);
  if ((!isArray && !isPlain) || parents.includes(value)) {
    const fix = 'Store plain objects, arrays, strings, finite numbers, booleans and null, with no cycle.';
    throw new PipeweaveError('PW_SESSION', `The session value ${path} cannot be stored as JSON. ${fix}`);
  }
  for (const [key, inner] of Object.entries(value as object)) {
    if (inner !== undefined || isArray) checkStorable(inner, `${path}.${key}`, [...parents, value]);
  }
}
