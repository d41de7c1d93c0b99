import { Component, createKey, currentRun } from 'pipeweave';

/** It is inherited, so every run that the request's own starts can read it. */
export const REQUEST_ID = createKey<string>('request id', { inherited: true });

@Component()
export class Log {
  write(line: string): void {
    console.log(`[${currentRun()?.get(REQUEST_ID) ?? '-'}] ${line}`);
  }
}
