/** Runs `close` at the first of the signals, then lets the signal take its course. Returns a function that stops listening. */
export function closeOnSignals(signals: readonly string[], close: () => Promise<void>): () => void {
  const stopListening = (): void => signals.forEach((signal) => process.off(signal, onSignal));
  const onSignal = (signal: NodeJS.Signals): void => {
    // With no listener left, a second signal ends the process at once.
    stopListening();
    const othersDecide = process.listeners(signal).some((listener) => !ours.has(listener));
    closing++;
    void close().finally(() => {
      if (--closing === 0 && !othersDecide) process.kill(process.pid, signal);
    });
  };
  ours.add(onSignal);
  // First in line, so that it still sees a listener that was added with `once`.
  for (const signal of signals) process.prependListener(signal as NodeJS.Signals, onSignal);
  return stopListening;
}

/** Several applications may be closing on one signal, and the last to finish raises it again. */
let closing = 0;
const ours = new WeakSet<object>();
