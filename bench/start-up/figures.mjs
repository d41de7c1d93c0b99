import { median, number, ratio, table, verdict } from '../report.mjs';

const CASES = {
  'pipeweave 1000': 'pipeweave, 1,000 components',
  'NestJS 1000': 'NestJS application context, 1,000 components',
  'tsyringe 1000': 'bare tsyringe, 1,000 components',
  'pipeweave 10000': 'pipeweave, 10,000 components',
  'scan 1000': 'scanning and starting 1,000 files',
  'import 1000': 'only importing those files',
  'tsc decorated': '`tsc` on 1,000 typed handlers (one run)',
  'tsc plain': 'the same without `@Pipeline` (one run)',
};

const TARGETS = [
  ['time, to NestJS', 'ms', 'pipeweave 1000', 'NestJS 1000', 0.25],
  ['memory, to NestJS', 'mb', 'pipeweave 1000', 'NestJS 1000', 1],
  ['time for 10,000 components, to 1,000', 'ms', 'pipeweave 10000', 'pipeweave 1000', 12],
  ['memory for 10,000 components, to 1,000', 'mb', 'pipeweave 10000', 'pipeweave 1000', 12],
];

export function startUpFigures(runs) {
  const all = (name, key) => runs[name].map((run) => run[key]);
  return [
    table(
      ['Start-up', 'ms', 'peak MB'],
      Object.entries(CASES).map(([name, title]) => [
        title,
        ...['ms', 'mb'].map((key) => number(median(all(name, key)))),
      ]),
    ),
    table(
      ['Target', 'ratio', 'at most', 'result'],
      TARGETS.map(([title, key, ours, theirs, most]) => [
        title,
        ...verdict(ratio(all(ours, key), all(theirs, key)), most),
      ]),
    ),
  ].join('\n\n');
}
