import { once } from 'node:events';
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import type { Matcher } from './stored-password';

const FORM = /^\$2[aby]\$(0[4-9]|[12]\d|3[01])\$[./A-Za-z\d]{53}$/;
const IDLE_MS = 60_000;

/** Text rather than a file, which a bundler would leave behind. */
const THREAD = `
  const { parentPort, workerData } = require('node:worker_threads');
  const { compareSync } = require(workerData);
  parentPort.on('message', ({ password, hash }) => parentPort.postMessage(compareSync(password, hash)));`;

/** Checks go two at a time, so there are never more threads than that. */
const idle = new Map<Worker, NodeJS.Timeout>();

export function readBcrypt(hash: string): Matcher | undefined {
  if (!FORM.test(hash)) return undefined;
  // A bundle has no bcryptjs on disk for a thread to load, and a sandbox may allow no threads.
  return (password) => compareInThread(password, hash).catch(() => compareInSlices(password, hash));
}

async function compareInThread(password: string, hash: string): Promise<boolean> {
  const worker = takeIdle() ?? startThread();
  worker.ref();
  worker.postMessage({ password, hash });
  const [right] = await once(worker, 'message');
  worker.unref();
  const retire = (): void => {
    idle.delete(worker);
    void worker.terminate();
  };
  idle.set(worker, setTimeout(retire, IDLE_MS).unref());
  return right === true;
}

function takeIdle(): Worker | undefined {
  const [worker] = idle.keys();
  clearTimeout(idle.get(worker));
  idle.delete(worker);
  return worker;
}

function startThread(): Worker {
  const workerData = createRequire(__filename).resolve('bcryptjs');
  // Without the loaders and agents that the process was started with.
  return new Worker(THREAD, { eval: true, workerData, execArgv: [], env: {} });
}

function compareInSlices(password: string, hash: string): Promise<boolean> {
  const { compare } = require('bcryptjs') as { compare(password: string, hash: string): Promise<boolean> };
  return compare(password, hash);
}
