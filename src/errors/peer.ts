import { PipeweaveError } from './pipeweave-error';

/**
 * Loads a peer dependency on first use. `load` holds a literal `require`, so that bundlers can follow it.
 *
 * @example
 * const load = peer('class-validator', 'validate()', () => require('class-validator'));
 */
export function peer<T>(name: string, neededBy: string, load: () => T): () => T {
  let loaded: T | undefined;
  return () => {
    try {
      return (loaded ??= load());
    } catch (cause) {
      const { code, message } = cause as NodeJS.ErrnoException;
      if (!code?.endsWith('MODULE_NOT_FOUND') || !message.includes(`'${name}'`)) throw cause;
      const text = `${neededBy} needs the package "${name}". Install it: npm install ${name}`;
      throw new PipeweaveError('PW_MISSING_PEER', text, { cause });
    }
  };
}
