import { median, number, quartiles, ratio, table, verdict } from '../report.mjs';

const CHAINS = {
  realistic: 'realistic',
  sync: 'ten synchronous',
  async: 'ten async',
  mix: 'mix',
  'ten-around': 'ten async `around`',
};

const NAMES = {
  'by hand': 'by hand',
  pipeweave: '**pipeweave**',
  'koa-compose': 'koa-compose',
  'nestjs-aop': '@toss/nestjs-aop',
  LoopBack: "LoopBack's interceptor proxy",
  tapable: 'tapable',
  middy: 'middy',
  runSync: 'pipeweave, `runSync`',
  'no code generation': 'pipeweave, no code generation',
};

/** Each has its row, its title, and the most that it may take, as a multiple of the time by hand. */
const FEATURES = [
  ['sync', 'none', 2],
  ['around', 'one synchronous `around`', 5],
  ['around-first', 'the same as the first handler', 5],
  ['after', 'one `after`', 5],
  ['compensate', 'one `compensate`', 5],
  ['when', '`when` over five of them', 5],
  ['retry', '`retry` over five of them', 5],
  ['run-scope', 'one run-scoped handler', 10],
  ['observer', 'an observer with only `onRunEnd`', 5],
  ['async-around', 'one async `around`', 2.5],
  ['watched-around', 'the same, with its promise watched', 2.5],
];

/** Each has its title, its row, the two contenders, and the most that their ratio may be. */
const TARGETS = [
  ...Object.entries(CHAINS).flatMap(([row, title]) => [
    [`${title}, to @toss/nestjs-aop`, row, 'pipeweave', 'nestjs-aop', 1],
    [`${title}, to LoopBack`, row, 'pipeweave', 'LoopBack', 1],
  ]),
  ['ten synchronous, to tapable', 'sync', 'pipeweave', 'tapable', 0.5],
  ['ten async, to tapable', 'async', 'pipeweave', 'tapable', 1],
  ['ten async, to koa-compose', 'async', 'pipeweave', 'koa-compose', 1],
  ['ten async, to by hand', 'async', 'pipeweave', 'by hand', 1.15],
  ['mix, to koa-compose', 'mix', 'pipeweave', 'koa-compose', 1],
  ['ten async `around`, to koa-compose', 'ten-around', 'pipeweave', 'koa-compose', 2.2],
  ['the same, with their promises watched', 'ten-watched', 'pipeweave', 'koa-compose', 2.2],
  ['`runSync`, to tapable', 'sync', 'runSync', 'tapable', 0.5],
  ['`runSync`, to by hand', 'sync', 'runSync', 'by hand', 2],
  ['no handlers, to a plain call (1, plus noise)', 'no-handlers', 'pipeweave', 'by hand', 1.1],
  ['with 1,000 unrelated handlers, to without (1, plus noise)', 'sync', '1,000 unrelated handlers', 'pipeweave', 1.1],
  ['`@Transactional`, to nestjs-cls', 'transaction', '@Transactional', 'nestjs-cls', 1],
];

/** Ten handlers and the body. */
const OBSERVED_STEPS = 11;
const STATS_MOST_NS = 200;

const ns = (times) => (times ? number(median(times)) : '');

/** The tables of the page, by the name of their place on it. */
export function callFigures(rows) {
  const { stats, transaction } = rows;
  const added = quartiles(stats.pipeweave.map((time, round) => (time - stats.unobserved[round]) / OBSERVED_STEPS));
  return {
    chains: table(
      ['ns for a call', ...Object.values(CHAINS)],
      Object.entries(NAMES).map(([name, title]) => [title, ...Object.keys(CHAINS).map((row) => ns(rows[row][name]))]),
    ),
    features: [
      table(
        ['Feature', 'ns', 'by hand', 'ratio', 'at most', 'result'],
        FEATURES.map(([row, title, most]) => {
          const { pipeweave: ours, 'by hand': theirs } = rows[row];
          return [title, ns(ours), ns(theirs), ...verdict(ratio(ours, theirs), most)];
        }),
      ),
      `\`handlerStats()\` adds ${number(added.middle)} ns a handler (at most ${STATS_MOST_NS}: ${verdict(added, STATS_MOST_NS)[2]}).`,
    ].join('\n\n'),
    transaction: table(
      ['A transaction with a driver that does nothing', 'ns'],
      [
        ['pipeweave, `@Transactional`', ns(transaction['@Transactional'])],
        ['nestjs-cls, `@Transactional`', ns(transaction['nestjs-cls'])],
      ],
    ),
    targets: table(
      ['Target', 'ratio', 'at most', 'result'],
      TARGETS.map(([title, row, ours, theirs, most]) => [
        title,
        ...verdict(ratio(rows[row][ours], rows[row][theirs]), most),
      ]),
    ),
  };
}

/** `byVersion` has the ambient rows as each Node measured them. */
export function ambientFigures(byVersion) {
  return table(
    ['ns for a call', 'ten synchronous', 'with `ambient`', 'realistic', 'with `ambient`'],
    Object.entries(byVersion).map(([version, rows]) => [
      `Node ${version}`,
      ...['ambient-sync', 'ambient-realistic'].flatMap((row) => [ns(rows[row].pipeweave), ns(rows[row].ambient)]),
    ]),
  );
}

/** One row by itself: each contender beside its baseline if it has one, or else beside the first. */
export function rowFigures(name, row) {
  const [first] = Object.keys(row);
  const lines = Object.keys(row).flatMap((contender) => {
    if (contender.endsWith(', baseline')) return [];
    const other = `${contender}, baseline` in row ? `${contender}, baseline` : first;
    const compared =
      other === contender ? ['', '', ''] : [other, ns(row[other]), verdict(ratio(row[contender], row[other]))[0]];
    return [[contender, ns(row[contender]), ...compared]];
  });
  return table([name, 'ns', 'beside', 'ns', 'ratio'], lines);
}
