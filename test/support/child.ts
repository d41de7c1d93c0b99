import { fork } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';

/** Starts a script that sends a message when it is ready, and kills it when the test ends. */
export async function startChild(script: string, ...args: string[]) {
  const child = fork(script, args, { execArgv: [] });
  const exited = once(child, 'exit');
  const kill = () => (child.kill('SIGKILL'), exited);
  onTestFinished(async () => void (await kill()));
  const died = exited.then(() => Promise.reject(new Error(`${script} ended before it was ready.`)));
  const [message] = await Promise.race([once(child, 'message'), died]);
  return { child, message, exited, kill };
}
