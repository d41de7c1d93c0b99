// Every benchmark that needs only Node, or some rows of the calls. docs/performance.md lists the options.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { ambientFigures, callFigures, rowFigures } from './calls/figures.mjs';
import { measureRow } from './calls/measure.mjs';
import { ROWS } from './calls/rows.mjs';
import { machine, writeFigures } from './report.mjs';
import { startUpFigures } from './start-up/figures.mjs';
import { measureStartUp } from './start-up/measure.mjs';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    processes: { type: 'string', default: '3' },
    rounds: { type: 'string', default: '7' },
    only: { type: 'string', multiple: true },
    baseline: { type: 'string' },
    'other-node': { type: 'string' },
    write: { type: 'boolean' },
  },
});
const { only, baseline, 'other-node': otherNode } = values;
const settings = { only, baseline, processes: Number(values.processes), rounds: Number(values.rounds) };

async function measureRows(names, execPath) {
  const rows = {};
  for (const name of names) rows[name] = await measureRow(name, { ...settings, execPath });
  return rows;
}

async function reportAll() {
  // First, because it fails if the build has no declarations.
  const startUp = measureStartUp(settings.rounds);
  const rows = await measureRows(Object.keys(ROWS));
  const ambient = { [process.versions.node]: rows };
  if (otherNode) {
    const version = execFileSync(otherNode, ['-p', 'process.versions.node'], { encoding: 'utf8' }).trim();
    ambient[version] = await measureRows(['ambient-sync', 'ambient-realistic'], otherNode);
  }
  const figures = {
    machine: machine(),
    ...callFigures(rows),
    ambient: ambientFigures(ambient),
    'start-up': startUpFigures(startUp),
  };
  console.log(Object.values(figures).join('\n\n'));
  if (values.write) for (const [name, text] of Object.entries(figures)) writeFigures(name, text);
  for (const part of ['container', 'validation', 'http']) {
    const script = fileURLToPath(new URL(`./${part}/run.mjs`, import.meta.url));
    console.log();
    execFileSync(process.execPath, [script, ...(values.write ? ['--write'] : [])], { stdio: 'inherit' });
  }
}

async function reportSome(names) {
  const known = [...Object.keys(ROWS), 'start-up'];
  const unknown = names.find((name) => !known.includes(name));
  if (unknown) throw new Error(`There is no row '${unknown}'. The rows are: ${known.join(', ')}.`);
  if (values.write) throw new Error('--write takes a whole run. Leave out the rows, --only and --baseline.');
  for (const name of names) {
    if (name === 'start-up') console.log(`${startUpFigures(measureStartUp(settings.rounds))}\n`);
    else console.log(`${rowFigures(name, await measureRow(name, settings))}\n`);
  }
}

if (positionals.length > 0) await reportSome(positionals);
else if (only || baseline) await reportSome(Object.keys(ROWS));
else await reportAll();
