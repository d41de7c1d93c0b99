import { createChain, Parse, Service, validate } from 'pipeweave';
import { start } from '../support/app';

export const check = (schema, value): any => createChain().addLast(validate(schema)).runSync(value);
export const checkAsync = (schema, value): Promise<any> => createChain().addLast(validate(schema)).run(value);
export const pathsOf = (outcome) => outcome.reason.fields.map(({ path }) => path);
export const messagesOf = (outcome) => outcome.reason.fields.map(({ message }) => message);

/** A woven method that returns the arguments that its body was given. */
export async function parsing(...schemas): Promise<(...args: unknown[]) => any> {
  @Service()
  class Echo {
    @Parse(...schemas)
    echo(...args: unknown[]) {
      return args;
    }
  }
  const echo = (await start({ components: [Echo] })).get(Echo);
  return (...args) => echo.echo(...args);
}
