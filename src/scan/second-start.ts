import { isThenable } from '../engine/run/maybe-async';
import { invalidOption } from '../errors/options';

/** The files that a scan is loading, each with the error that it got if it has called `bootstrap`. */
const loading = new Map<string, Error | undefined>();

/** Loads a file, and fails if it has tried to start an application of its own meanwhile, whether or not it caught that. */
export function whileLoading(file: string, load: () => unknown): unknown {
  const end = (exported: unknown): unknown => {
    const refusal = loading.get(file);
    loading.delete(file);
    if (refusal) throw refusal;
    return exported;
  };
  const fail = (error: unknown): never => {
    end(undefined);
    throw error;
  };
  loading.set(file, undefined);
  let result: unknown;
  try {
    result = load();
  } catch (error) {
    fail(error);
  }
  return isThenable(result) ? Promise.resolve(result).then(end, fail) : end(result);
}

/** A test or a script whose scan reaches the real entry file would otherwise start the real application too. */
export function refuseSecondStart(caller: string | undefined): void {
  if (caller === undefined || !loading.has(caller)) return;
  const error = invalidOption(`A scan has loaded ${caller}, which calls bootstrap() itself. Add that file to exclude`);
  loading.set(caller, error);
  throw error;
}
