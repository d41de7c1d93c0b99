import { types } from 'node:util';
import { PipeweaveError, type DecoratedMethod } from '../index';

export function invalid(message: string): PipeweaveError {
  return new PipeweaveError('PW_INVALID_OPTION', message);
}

/** Refuses an option that `types` does not list, or whose `typeof` is not among those listed for it. */
export function checkOptions(owner: string, options: object, types: Readonly<Record<string, string>>): void {
  const known = Object.keys(types).join(', ');
  if (typeof options !== 'object' || options === null) throw invalid(`${owner} takes an object of options: ${known}.`);
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(types, name)) throw invalid(`${owner} has no option "${name}". Its options are: ${known}.`);
    if (value === undefined || (value !== null && types[name].includes(typeof value))) continue;
    throw invalid(
      `The ${name} of ${owner} must be of type ${types[name]}, not ${value === null ? null : typeof value}.`,
    );
  }
}

export function checkPositive(what: string, value: number, most = Number.MAX_SAFE_INTEGER): void {
  if (Number.isInteger(value) && value > 0 && value <= most) return;
  throw invalid(`${what} must be a whole number from 1 to ${most}, not ${String(value)}.`);
}

export function refuseGenerator({ service, name }: DecoratedMethod): void {
  if (!types.isGeneratorFunction(service.prototype[name])) return;
  throw invalid("A generator's body runs after its call has returned. Decorate a method that the generator calls.");
}
