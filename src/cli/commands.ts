import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describeApplication, type ApplicationDescription } from '../application/describe';
import { messageOf } from '../errors/pipeweave-error';
import { filterDescription } from '../inspect/filter';
import { renderHtml } from '../inspect/html';
import { renderMermaid } from '../inspect/mermaid';
import { printable, renderProblems, renderText } from '../inspect/text';
import { HELP, type Command } from './arguments';
import { checkApplication, checkServers, renderFaults, report } from './check';
import { hashGivenPassword } from './hash-password';
import { loadServers, renderContainer } from './http';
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

  if (command.name === 'hash-password') return { exitCode: 0, stdout: `${await hashGivenPassword()}\n` };
  const base = process.cwd();
  if (command.name === 'check' || command.name === 'check-http') {
    const examination = await (command.name === 'check' ? checkApplication(command) : checkServers(command));
    return report(examination, command.strict, { base, color: hasColor(process.stdout) });
  }
  if (command.name === 'inspect-http') {
    const { servers, faults, warnings } = await loadServers(command);
    const warned = warnings.map((warning) => `Warning: ${printable(warning)}\n`).join('');
    const exitCode = Number(faults.length > 0);
    const trees = servers.map((server) => server.describe(command.url));
    const stdout = command.json
      ? `${JSON.stringify(trees, undefined, 2)}\n`
      : trees.map((tree) => renderContainer(tree)).join('\n');
    return { exitCode, stdout, stderr: warned + renderFaults(faults) };
  }

  const { plan, name = basename(command.file) } = await planTarget(command);
  const problems = (stream: NodeJS.WriteStream): string =>
    renderProblems(plan.problems, { base, color: hasColor(stream) });
  const faulty = plan.problems.length > 0;
  const whole = describeApplication(plan.chains, plan);

  // Seeing the chains helps in mending them, so they are drawn in spite of problems. One of those may be why a filter fails.
  let description: ApplicationDescription;
  try {
    description = filterDescription(whole, command.filter);
  } catch (error) {
    if (!faulty) throw error;
    return { exitCode: 1, stderr: `${messageOf(error)}\n${problems(process.stderr)}` };
  }
  const render = {
    text: () => renderText(description, { base, color: hasColor(process.stdout) }),
    json: () => `${JSON.stringify(description, undefined, 2)}\n`,
    mermaid: () => renderMermaid(description),
    html: () => renderHtml(description, { base, title: name }),
  };
  const stdout = render[command.format]();
  return faulty ? { exitCode: 1, stdout, stderr: `\n${problems(process.stderr)}` } : { exitCode: 0, stdout };
}

function hasColor(stream: NodeJS.WriteStream): boolean {
  const { NO_COLOR, FORCE_COLOR } = process.env;
  if (NO_COLOR) return false;
  if (FORCE_COLOR !== undefined) return !['0', 'false'].includes(FORCE_COLOR);
  return Boolean(stream.isTTY) && stream.hasColors();
}
