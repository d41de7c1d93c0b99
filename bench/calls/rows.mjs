import { PLAIN } from './shapes.mjs';

/**
 * `make` names a file here and its export, which takes shapes and options, and gives for each shape a function from
 * `{ n }` to the final `n`.
 */
export const CONTENDERS = {
  'by hand': { make: 'by-hand.byHand' },
  pipeweave: { make: 'ours.woven' },
  'no code generation': { make: 'ours.woven', execArgv: ['--disallow-code-generation-from-strings'] },
  '1,000 unrelated handlers': { make: 'ours.woven', options: { unrelated: 1000 } },
  ambient: { make: 'ours.woven', options: { ambient: true } },
  unobserved: { make: 'ours.woven', options: { observer: undefined } },
  runSync: { make: 'ours.runSync' },
  '@Transactional': { make: 'ours.transactional', entry: './aspects' },
  tapable: { make: 'peers.tapable' },
  'koa-compose': { make: 'peers.koaCompose' },
  middy: { make: 'peers.middy' },
  'nestjs-aop': { make: 'peers.nestAop' },
  LoopBack: { make: 'peers.loopBack' },
  'nestjs-cls': { make: 'peers.nestCls' },
};

const PAIR = ['by hand', 'pipeweave'];
const FIELD = [...PAIR, 'no code generation', 'koa-compose', 'nestjs-aop', 'LoopBack'];

/** `told` is how often a call must count in `x.told`, which shows that a hook, an observer or a transaction ran. */
export const ROWS = {
  realistic: { shape: 'TSSWSAUS', told: 1, field: FIELD },
  sync: { shape: PLAIN, field: [...FIELD, 'tapable', 'middy', 'runSync', '1,000 unrelated handlers'] },
  async: { shape: 'AAAAAAAAAA', field: [...FIELD, 'tapable', 'middy'] },
  mix: { shape: 'SSSSWSSSSA', field: FIELD },
  'ten-around': { shape: 'WWWWWWWWWW', field: FIELD },
  'ten-watched': { shape: 'PPPPPPPPPP', field: ['pipeweave', 'koa-compose'] },
  'no-handlers': { shape: '', field: PAIR },
  around: { shape: 'SSSSRSSSSS', field: PAIR },
  'around-first': { shape: 'RSSSSSSSSS', field: PAIR },
  after: { shape: 'SSSSTSSSSS', told: 1, field: PAIR },
  compensate: { shape: 'SSSSUSSSSS', field: PAIR },
  when: { shape: 'SS(SSSSS)SSS', field: PAIR },
  retry: { shape: 'SS[SSSSS]SSS', field: PAIR },
  'run-scope': { shape: 'SSSSNSSSSS', field: PAIR },
  observer: { shape: PLAIN, options: { observer: 'onRunEnd' }, told: 1, field: PAIR },
  'async-around': { shape: 'SSSSWSSSSS', field: PAIR },
  'watched-around': { shape: 'SSSSPSSSSS', field: PAIR },
  stats: { shape: PLAIN, options: { observer: 'handlerStats' }, field: ['unobserved', 'pipeweave'] },
  transaction: { shape: '', told: 1, field: ['@Transactional', 'nestjs-cls'] },
  'ambient-sync': { shape: PLAIN, field: ['pipeweave', 'ambient'] },
  'ambient-realistic': { shape: 'TSSWSAUS', told: 1, field: ['pipeweave', 'ambient'] },
};
