import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { invalidOption } from '../errors/options';

/** Reads a password from the terminal or a pipe, never from an argument, which other users can see. */
export async function hashGivenPassword(): Promise<string> {
  const password = process.stdin.isTTY ? await askTwice() : await readPipe();
  // Through its public entry, since the command is a layer below it.
  const { hashPassword } = require('pipeweave/security') as { hashPassword(password: string): Promise<string> };
  return hashPassword(password);
}

async function readPipe(): Promise<string> {
  const password = new TextDecoder().decode(await buffer(process.stdin)).replace(/\r?\n$/, '');
  if (/[\r\n\0\ufffd]/.test(password)) throw invalidOption('Give the password as one line of UTF-8.');
  return password;
}

async function askTwice(): Promise<string> {
  const output = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  const answers: string[] = [];
  for (const prompt of ['Password: ', 'Again: ']) {
    process.stderr.write(prompt);
    const { done, value } = await lines.next();
    process.stderr.write('\n');
    if (done) throw invalidOption('No password was given.');
    answers.push(value);
  }
  terminal.close();
  if (answers[0] !== answers[1]) throw invalidOption('The two passwords differ. Try again.');
  return answers[0];
}
