// What only the source and its types can show. Start-up cannot see these slips, and the compiler allows them.
import type { Plan } from '../../application/plan';
import type { Finding } from '../../container/node';
import { siteOf } from '../../decorators/declarations';
import { flatten } from '../../engine/plan/plan';
import { findUp } from '../project';
import { callsWithoutAmbient } from './ambient';
import { checkMethod } from './methods';
import { findCompiler, Program } from './program';
import { strayHandlers } from './strays';
import { droppedVerdicts } from './verdicts';

const NO_COMPILER: Finding = {
  kind: 'scan',
  message:
    'The source was not read for slips such as a reject() with no return. That needs TypeScript 5 or 6 in the project; beside TypeScript 7, install @typescript/typescript6.',
  involved: [],
  warning: true,
};

/** `entry` is the file that the command was given. */
export function checkSource(entry: string, plans: readonly Plan[]): Finding[] {
  const ts = findCompiler(entry);
  if (!ts) return findUp(entry, 'tsconfig.json') ? [NO_COMPILER] : [];
  const chains = plans.flatMap((plan) => plan.chains);
  const classes = plans.flatMap((plan) => plan.classes);
  const steps = flatten(chains.flatMap(({ nodes, tail }) => [...nodes, ...tail]));
  const sites = [...classes.map(siteOf), ...steps.map(({ site }) => site)].filter((site) => site !== undefined);
  const program = new Program(ts, entry, sites);
  return [
    ...droppedVerdicts(program),
    ...chains.flatMap((chain) => checkMethod(program, chain)),
    ...strayHandlers(program, plans),
    ...callsWithoutAmbient(program, plans),
  ];
}
