import { createChain } from 'pipeweave';
import { quietLogger } from '../support/app';

export const boom = new Error('boom');
export const fail = () => {
  throw boom;
};
export const say = (word) => (log) => void log.push(word);
export const undoable = (word, handle = say(word)) => ({ name: word, handle, compensate: say(`undo ${word}`) });
/** Waits until its signal aborts, and then throws the reason. */
export const hang = (_log, { signal }) =>
  new Promise((_resolve, reject) => signal.addEventListener('abort', () => reject(signal.reason), { once: true }));

export const chainOf = (steps) =>
  steps.reduce((chain, step) => chain.addLast(step), createChain({ logger: quietLogger() }));

export function runSync(...steps) {
  const log = [];
  return { ...chainOf(steps).runSync(log), log };
}

export async function run(steps, options?) {
  const log = [];
  return { ...(await chainOf(steps).run(log, options)), log };
}
