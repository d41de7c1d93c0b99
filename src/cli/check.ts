import { describeApplication } from '../application/describe';
import type { Finding } from '../container/node';
import { formatProblem } from '../errors/wiring-error';
import { printable, renderProblems, renderWarnings, type TextOptions } from '../inspect/text';
import { count } from '../inspect/wording';
import type { Target } from './arguments';
import { checkScanned, findingsOf } from './endpoints';
import { loadServers } from './http';
import { checkSource } from './source/check-source';
import { locate, planTarget } from './target';

export interface Examination {
  readonly findings: readonly Finding[];
  /** Problems that come as text, with no place in the source. */
  readonly faults?: readonly string[];
  /** What was looked at, in a few words. */
  readonly checked: string;
}

export async function checkApplication(target: Target): Promise<Examination> {
  const { plan } = await planTarget(target);
  const entry = locate(target.file);
  const { chains, providers } = describeApplication(plan.chains, plan);
  return {
    findings: [...findingsOf(plan), ...(await checkScanned(plan, entry)), ...checkSource(entry, [plan])],
    checked: `${count(chains.length, 'chain')} and ${count(providers.length, 'provider')}`,
  };
}

export async function checkServers(target: Target): Promise<Examination> {
  const { servers, faults, warnings, plans } = await loadServers(target);
  const warned = warnings.map((message): Finding => ({
    kind: 'invalid-declaration',
    message,
    involved: [],
    warning: true,
  }));
  return {
    findings: [...warned, ...plans.flatMap(findingsOf), ...checkSource(locate(target.file), plans)],
    faults,
    checked: count(servers.length, 'server'),
  };
}

/** With `strict`, a warning fails the check too. */
export function report(
  { findings, faults = [], checked }: Examination,
  strict: boolean,
  options: TextOptions,
): { exitCode: number; stdout: string } {
  // A child application repeats what it inherits, and a class has chains for each set of tokens that it is known by.
  const distinct = [...new Map(findings.map((finding) => [formatProblem(finding), finding])).values()];
  const problems = distinct.filter(({ warning }) => !warning);
  const warnings = distinct.filter(({ warning }) => warning);
  const failures = renderFaults(faults) + (problems.length > 0 ? renderProblems(problems, options) : '');
  const but = warnings.length > 0 ? `, but ${count(warnings.length, 'warning')}` : '';
  return {
    exitCode: Number(failures !== '' || (strict && warnings.length > 0)),
    stdout: renderWarnings(warnings, options) + (failures || `No wiring problems in ${checked}${but}.\n`),
  };
}

export function renderFaults(faults: readonly string[]): string {
  return faults.map((fault) => `${fault.split('\n').map(printable).join('\n')}\n`).join('');
}
