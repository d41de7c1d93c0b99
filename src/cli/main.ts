#!/usr/bin/env node
import { inspect } from 'node:util';
import { PipeweaveError } from '../errors/pipeweave-error';
import { printable } from '../inspect/text';
import { parseArguments } from './arguments';
import { execute, type Result } from './commands';
import { projectCommand } from './project';

const write = process.stdout.write.bind(process.stdout);
let ended = false;

function end({ exitCode, stdout = '', stderr = '' }: Result): void {
  ended = true;
  // A reader such as `head` may leave early.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? exitCode : 2));
  // The user's files may have left timers or sockets open, so the process does not end by itself.
  write(stdout, (error) => error ?? process.stderr.write(stderr, () => process.exit(exitCode)));
}

function fail(error: unknown): void {
  const text = error instanceof PipeweaveError ? error.message : inspect(error);
  end({ exitCode: 2, stderr: `pipeweave: ${text.split('\n').map(printable).join('\n')}\n` });
}

async function main(): Promise<void> {
  const command = parseArguments(process.argv.slice(2));
  const other = 'file' in command ? projectCommand(command.file, __filename) : undefined;
  if (other) return void require(other);

  // What the user's files print must not end up inside JSON or HTML.
  process.stdout.write = process.stderr.write.bind(process.stderr);
  // Exit code 1 means wiring problems and 0 means none, so neither may come about by accident.
  process.on('uncaughtException', fail);
  process.on('exit', () => {
    if (ended) return;
    process.stderr.write('pipeweave: A file called process.exit(), or waits for ever, while it is being loaded.\n');
    process.exitCode = 2;
  });
  end(await execute(command));
}

main().catch(fail);
