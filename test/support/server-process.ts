import { spawn, type SpawnOptions } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';

export interface ServerProcess {
  /** Sends the stop signal and waits for the exit. */
  stop(): Promise<void>;
  output(): string;
}

/** Runs a server in the foreground until `isReady` holds for what it has printed. An early exit throws with that output. */
export async function startServerProcess(
  command: string,
  args: string[],
  options: SpawnOptions & { stopSignal: NodeJS.Signals; isReady(output: string): boolean | Promise<boolean> },
): Promise<ServerProcess> {
  const { stopSignal, isReady, ...spawnOptions } = options;
  const child = spawn(command, args, { ...spawnOptions, stdio: ['ignore', 'pipe', 'pipe'] });
  const signal = () => void child.kill(stopSignal);
  process.once('exit', signal);

  let output = '';
  let running = true;
  for (const stream of [child.stdout!, child.stderr!]) stream.on('data', (chunk) => (output += chunk));
  child.on('error', (error) => (output += error.message));
  const closed = new Promise<void>((resolve) => {
    child.on('close', () => {
      running = false;
      process.off('exit', signal);
      resolve();
    });
  });

  while (!(await isReady(output))) {
    if (!running) throw new Error(`${command} did not start:\n${output}`);
    await sleep(25);
  }
  return {
    output: () => output,
    stop() {
      signal();
      return closed;
    },
  };
}
