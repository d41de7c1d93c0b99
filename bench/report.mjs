import { readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export const number = (value) => value?.toLocaleString('en', { maximumFractionDigits: value < 100 ? 1 : 0 }) ?? '';
export const table = (head, rows) =>
  [head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');

export const machine = () => `Node ${process.versions.node} on ${cpus().length} cores of ${cpus()[0].model.trim()}.`;

/** Replaces the figures on a page of the manual. */
export function writeFigures(name, figures) {
  const page = new URL(`../docs/${name}`, import.meta.url);
  const between = /(<!-- figures -->)[^]*(<!-- end of figures -->)/;
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(between, (_all, start, end) => [start, figures, end].join('\n\n')),
  );
}

const START_UP = {
  'pipeweave 1000': 'pipeweave, 1,000 components',
  'NestJS 1000': 'NestJS application context, 1,000 components',
  'tsyringe 1000': 'bare tsyringe, 1,000 components',
  'pipeweave 10000': 'pipeweave, 10,000 components',
  'scan 1000': 'scanning and starting 1,000 files',
  'import 1000': 'only importing those files',
  'tsc decorated': '`tsc` on 1,000 typed handlers (one run)',
  'tsc plain': 'the same without `@Pipeline` (one run)',
};

export function report(calls, start) {
  const { sync, async, mix, around, none } = calls;
  const [ours, nest, large] = ['pipeweave 1000', 'NestJS 1000', 'pipeweave 10000'].map((name) => start[name]);
  const targets = [
    ['Synchronous woven call, to tapable', sync.woven / sync.tapable, 0.5],
    ['`runSync`, to tapable', sync.runSync / sync.tapable, 0.5],
    ['Synchronous woven call, to hand-written', sync.woven / sync['hand-written'], 2],
    ['`runSync`, to hand-written', sync.runSync / sync['hand-written'], 2],
    ['Async, to tapable', async.woven / async.tapable, 1],
    ['Async, to koa-compose', async.woven / async['koa-compose'], 1],
    ['Async, to hand-written', async.woven / async['hand-written'], 1.15],
    ['Mix, to koa-compose', mix.woven / mix['koa-compose'], 0.5],
    ['Mix, to NestJS', mix.woven / mix.NestJS, 0.2],
    ['Ten `around`, to koa-compose', around.woven / around['koa-compose'], 1.5],
    ['No handlers, to a plain call (1, plus noise)', none.woven / none['hand-written'], 1.1],
    [
      'With 1,000 unrelated handlers, to without (1, plus noise)',
      sync['woven, 1,000 unrelated handlers'] / sync.woven,
      1.1,
    ],
    ['Start-up time, to NestJS', ours.ms / nest.ms, 0.25],
    ['Start-up memory, to NestJS', ours.mb / nest.mb, 1],
    ['Time for 10,000 components, to 1,000', large.ms / ours.ms, 12],
    ['Memory for 10,000 components, to 1,000', large.mb / ours.mb, 12],
  ];
  return [
    machine(),
    table(
      ['ns for a call', 'ten synchronous', 'ten async', 'mix', 'ten `around`', 'no handlers'],
      Object.keys(sync).map((name) => [name, ...Object.values(calls).map((scenario) => number(scenario[name]))]),
    ),
    table(
      ['Start-up', 'ms', 'peak MB'],
      Object.entries(START_UP).map(([key, name]) => [name, number(start[key].ms), number(start[key].mb)]),
    ),
    table(
      ['Target', 'ratio', 'at most', 'result'],
      targets.map(([name, ratio, most]) => [name, ratio.toFixed(2), most, ratio <= most ? 'met' : '**missed**']),
    ),
  ].join('\n\n');
}
