import type * as Domains from 'node:domain';

/** Loading it slows every promise in the process, so that waits until there is middleware to run. */
let domains: typeof Domains | undefined;

/** Calls `work`, and gives `onError` what a callback of it throws, which would end the process. Only a domain can. */
export function catchingLate<T>(work: () => T, onError: (error: unknown) => void): T {
  domains ??= load();
  if (!domains) return work();
  const domain = domains.create().on('error', onError);
  domain.enter();
  try {
    return work();
  } finally {
    domain.exit();
  }
}

function load(): typeof Domains | undefined {
  try {
    return process.getBuiltinModule('node:domain');
  } catch {
    // Node refuses where setUncaughtExceptionCaptureCallback() is in use, which catches everything already.
    return undefined;
  }
}
