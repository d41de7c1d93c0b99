import { AsyncLocalStorage } from 'node:async_hooks';
import type { EventEmitter } from 'node:events';

type OnError = (error: unknown) => void;
/** Node removes a listener by its `listener` too, which is how `once` wraps one. */
type Listener = ((...args: unknown[]) => unknown) & { listener?: unknown };

/** Who answers for the code that is running. A domain would do too, but makes every `await` ten times as slow. */
const owners = new AsyncLocalStorage<OnError>();
const followed = new WeakSet<EventEmitter>();
let ownEmit: unknown;

/**
 * Calls `work`, and gives `onError` what a callback of it throws, which would end the process.
 * `emitters` are older than the call, so the listeners that it adds to them have to be followed one by one.
 */
export function catchingLate<T>(work: () => T, emitters: readonly EventEmitter[], onError: OnError): T {
  // Each time, since libraries that replace it may put back what they found.
  if (process.emit !== ownEmit) interceptUncaught();
  for (const emitter of emitters) if (!followed.has(emitter)) followListeners(emitter);
  return owners.run(onError, work);
}

/** A listener for these events would keep the process alive after everybody else's errors too. */
function interceptUncaught(): void {
  const events: EventEmitter = process;
  const emit = events.emit.bind(events);
  events.emit = (name: string | symbol, ...args: unknown[]): boolean => {
    const onError = name === 'uncaughtException' || name === 'unhandledRejection' ? owners.getStore() : undefined;
    if (!onError) return emit(name, ...args);
    onError(args[0]);
    return true;
  };
  ownEmit = events.emit;
}

function followListeners(emitter: EventEmitter): void {
  followed.add(emitter);
  for (const method of ['on', 'addListener', 'prependListener'] as const) {
    const add = emitter[method];
    emitter[method] = (name: string | symbol, listener: Listener) => {
      const onError = typeof listener === 'function' ? owners.getStore() : undefined;
      return add.call(emitter, name, onError ? owned(emitter, name, listener, onError) : listener);
    };
  }
}

function owned(emitter: EventEmitter, name: string | symbol, listener: Listener, onError: OnError): Listener {
  const call: Listener = (...args) => {
    // What `once` made looks for itself in order to leave, and would not be found.
    if (listener.listener) emitter.removeListener(name, call);
    try {
      return owners.run(onError, () => listener.apply(emitter, args));
    } catch (error) {
      return onError(error);
    }
  };
  call.listener = listener.listener ?? listener;
  return call;
}
