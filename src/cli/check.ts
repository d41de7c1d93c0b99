import { describeApplication } from '../application/describe';
import type { Finding } from '../container/node';
import { renderProblems, renderWarnings, type TextOptions } from '../inspect/text';
import { count } from '../inspect/wording';
import type { Target } from './arguments';
import { checkScanned, findingsOf } from './endpoints';
import { checkSource } from './source/check-source';
import { locate, planTarget } from './target';

export interface Examination {
  readonly findings: readonly Finding[];
  /** What was looked at, in a few words. */
  readonly checked: string;
}

export async function checkApplication(target: Target): Promise<Examination> {
  const { plan } = await planTarget(target);
  const entry = locate(target.file);
  const { chains, providers } = describeApplication(plan.chains, plan.graph);
  return {
    findings: [...findingsOf(plan), ...(await checkScanned(plan, entry)), ...checkSource(entry, plan)],
    checked: `${count(chains.length, 'chain')} and ${count(providers.length, 'provider')}`,
  };
}

/** With `strict`, a warning fails the check too. */
export function report(
  { findings, checked }: Examination,
  strict: boolean,
  options: TextOptions,
): { exitCode: number; stdout: string } {
  const problems = findings.filter(({ warning }) => !warning);
  const warnings = findings.filter(({ warning }) => warning);
  const but = warnings.length > 0 ? `, but ${count(warnings.length, 'warning')}` : '';
  const verdict = problems.length > 0 ? renderProblems(problems, options) : `No wiring problems in ${checked}${but}.\n`;
  return {
    exitCode: Number((strict ? findings : problems).length > 0),
    stdout: renderWarnings(warnings, options) + verdict,
  };
}
