import { checkKeys, checkMs, invalidOption } from '../../errors/options';
import { endsWithin } from '../../lifecycle/deadline';

export interface RedisStoreOptions {
  /** An ioredis client. You own it, so you also close it. */
  readonly client: {
    eval(script: string, keyCount: number, ...keysAndArguments: (string | number)[]): Promise<unknown>;
  };
  /** Begins every key, to keep applications that share a Redis apart. Default `'pipeweave'`. */
  readonly prefix?: string;
  /** How long Redis may take before the request is answered with 503. Default 2,000. */
  readonly timeoutMs?: number;
}

/** Runs a Lua script, which Redis makes atomic, on keys of one store. */
export type RunScript = <T>(script: string, keys: readonly string[], ...values: (string | number)[]) => Promise<T>;

/** It is part of every key, so a later format can stand beside this one. */
const VERSION = 1;

export function scriptRunner(owner: string, kind: string, options: RedisStoreOptions): RunScript {
  checkKeys(owner, options, ['client', 'prefix', 'timeoutMs']);
  const { client, prefix = 'pipeweave' } = options;
  // node-redis has an `eval` too, with other arguments.
  if (typeof client?.eval !== 'function' || 'isOpen' in client)
    throw invalidOption(`${owner} needs a client of ioredis.`);
  const timeoutMs = checkMs('timeoutMs', options.timeoutMs ?? 2000, 1);
  return async <T>(script: string, keys: readonly string[], ...values: (string | number)[]): Promise<T> => {
    const names = keys.map((key) => `${prefix}:${kind}:${VERSION}:${key}`);
    // ioredis puts a failed command's arguments on its error, and a session's data must not reach a log.
    const reply = client.eval(script, names.length, ...names, ...values).catch(({ message }: Error) => {
      throw new Error(message);
    });
    if (!(await endsWithin(timeoutMs, reply))) throw new Error(`Redis did not answer within ${timeoutMs} ms.`);
    return reply as Promise<T>;
  };
}
