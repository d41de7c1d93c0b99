import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describeApplication, type ApplicationDescription } from '../application/describe';
import { messageOf } from '../errors/pipeweave-error';
import { filterDescription } from '../inspect/filter';
import { renderHtml } from '../inspect/html';
import { renderMermaid } from '../inspect/mermaid';
import { printable, renderProblems, renderText } from '../inspect/text';
import { count } from '../inspect/wording';
import { HELP, type Command } from './arguments';
import { checkApplication, report } from './check';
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
  if (command.name === 'inspect-http' || command.name === 'check-http') {
    const { servers, faults, warnings } = await loadServers(command);
    const problems = faults.map((fault) => `${fault.split('\n').map(printable).join('\n')}\n`).join('');
    const warned = warnings.map((warning) => `Warning: ${printable(warning)}\n`).join('');
    const exitCode = Number(faults.length > 0);
    if (command.name === 'check-http')
      return { exitCode, stdout: warned + (problems || `No wiring problems in ${count(servers.length, 'server')}.\n`) };
    const trees = servers.map((server) => server.describe(command.url));
    const stdout = command.json
      ? `${JSON.stringify(trees, undefined, 2)}\n`
      : trees.map((tree) => renderContainer(tree)).join('\n');
    return { exitCode, stdout, stderr: warned + problems };
  }

  const base = process.cwd();
  if (command.name === 'check') {
    return report(await checkApplication(command), command.strict, { base, color: hasColor(process.stdout) });
  }
  const { plan, name = basename(command.file) } = await planTarget(command);
  const problems = (stream: NodeJS.WriteStream): string =>
    renderProblems(plan.problems, { base, color: hasColor(stream) });
  const faulty = plan.problems.length > 0;
  const whole = describeApplication(plan.chains, plan.graph);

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
