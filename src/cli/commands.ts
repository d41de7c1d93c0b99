import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describeApplication } from '../application/describe';
import { filterDescription } from '../inspect/filter';
import { renderHtml } from '../inspect/html';
import { renderMermaid } from '../inspect/mermaid';
import { renderProblems, renderText } from '../inspect/text';
import { count } from '../inspect/wording';
import { HELP, type Command } from './arguments';
import { planTarget } from './target';

export interface Result {
  readonly exitCode: number;
  readonly stdout?: string;
  readonly stderr?: string;
}

export async function execute(command: Command): Promise<Result> {
  if (command.name === 'help') return { exitCode: 0, stdout: HELP };
  if (command.name === 'version') {
    const { version } = JSON.parse(readFileSync(join(__dirname, '../../package.json'), 'utf8'));
    return { exitCode: 0, stdout: `${version}\n` };
  }

  const base = process.cwd();
  const { plan, name = basename(command.file) } = await planTarget(command);
  if (plan.problems.length > 0) {
    // They are what `check` is asked for, but only the reason why `inspect` has nothing to show.
    const stream = command.name === 'check' ? 'stdout' : 'stderr';
    return { exitCode: 1, [stream]: renderProblems(plan.problems, { base, color: hasColor(process[stream]) }) };
  }

  const whole = describeApplication(plan.chains, plan.graph);
  if (command.name === 'check') {
    const checked = `${count(whole.chains.length, 'chain')} and ${count(whole.providers.length, 'provider')}`;
    return { exitCode: 0, stdout: `No wiring problems in ${checked}.\n` };
  }
  const description = filterDescription(whole, command.filter);
  const render = {
    text: () => renderText(description, { base, color: hasColor(process.stdout) }),
    json: () => `${JSON.stringify(description, undefined, 2)}\n`,
    mermaid: () => renderMermaid(description),
    html: () => renderHtml(description, { base, title: name }),
  };
  return { exitCode: 0, stdout: render[command.format]() };
}

function hasColor(stream: NodeJS.WriteStream): boolean {
  const { NO_COLOR, FORCE_COLOR } = process.env;
  if (NO_COLOR) return false;
  if (FORCE_COLOR !== undefined) return !['0', 'false'].includes(FORCE_COLOR);
  return Boolean(stream.isTTY) && stream.hasColors();
}
