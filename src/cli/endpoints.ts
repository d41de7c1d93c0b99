// An application leaves its endpoints and valves to the server, whose containers make them in child applications.
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { planApplication, type Plan } from '../application/plan';
import { rootOf } from '../application/root';
import type { Finding } from '../container/node';
import { declarationOf } from '../decorators/declarations';
import { findFiles } from '../scan/find-files';

/** Checks the scanned endpoints and valves without their server, which the command has not seen. */
export async function checkScanned(plan: Plan, entry: string): Promise<Finding[]> {
  const uses = plan.classes.filter((type) => declarationOf(type)?.deferred && !rootOf(type));
  if (uses.length === 0 || plan.problems.length > 0) return [];
  const findings = findingsOf(await planApplication({ options: {} }, { parent: plan, uses }));
  const isMissing = ({ kind }: Finding): boolean => kind === 'missing-provider';
  if (!findings.some(isMissing) || !(await mayHaveContextProviders(entry))) return findings;
  const doubt = 'Its context may provide that: check --http tells.';
  return findings.map((finding) =>
    isMissing(finding) ? { ...finding, message: `${finding.message} ${doubt}`, warning: true } : finding,
  );
}

export function findingsOf({ problems, warnings }: Plan): Finding[] {
  return [...problems, ...warnings.map((warning) => ({ ...warning, warning: true }))];
}

/** Goes by the text, since the file that makes the server need not have been loaded. A wrong yes only softens the report. */
async function mayHaveContextProviders(entry: string): Promise<boolean> {
  const files = await findFiles(dirname(entry), '.');
  return [entry, ...files].some((file) => {
    const text = readFileSync(file, 'utf8');
    const contexts = text.search(/\b(contexts|addContext|ContextOptions)\b/);
    return contexts !== -1 && /\b(providers|components)\b/.test(text.slice(contexts));
  });
}
