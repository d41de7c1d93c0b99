import { mkdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { invalidOption } from '../../errors/options';
import { messageOf } from '../../errors/pipeweave-error';
import { Activity } from '../../lifecycle/activity';
import { defaultLogger } from '../../lifecycle/logger';
import type { Exchange, ExchangeInsides } from '../exchange/exchange';
import { valveBase, type Valve, type ValveLimits } from '../exchange/valve';
import { hostNameFinder, type HostResolver } from './host-names';
import { LogWriter } from './log-file';
import { compileLogFormat } from './log-format';

export interface AccessLogOptions extends ValveLimits {
  /** Default `'logs'`, in the working directory. */
  readonly directory?: string;
  /** `'common'` (the default), `'combined'`, or text with `%` codes. */
  readonly pattern?: string;
  /** Default `'access_log'`. */
  readonly prefix?: string;
  readonly suffix?: string;
  /** Made of `yyyy`, `MM`, `dd`, `HH` and `mm`, in local time. Default `'.yyyy-MM-dd'`, a file a day. */
  readonly fileDateFormat?: string;
  /** False leaves the date out of the file's name. */
  readonly rotatable?: boolean;
  /** Logs only the requests for which this returns true. */
  readonly condition?: (exchange: Exchange) => boolean;
  /** Makes `%h` the client's forward-confirmed name. */
  readonly resolveHosts?: boolean;
  /** Looks names up for that. Default: DNS. */
  readonly resolver?: HostResolver;
}

const KEYS = [
  'directory',
  'pattern',
  'prefix',
  'suffix',
  'fileDateFormat',
  'rotatable',
  'condition',
  'resolveHosts',
  'resolver',
];

/**
 * Writes a line for each request, refused and aborted ones too.
 *
 * @example
 * accessLog({ directory: 'logs', pattern: 'combined' });
 */
export function accessLog(options: AccessLogOptions = {}): Valve {
  const base = valveBase('accessLog', options, KEYS);
  const { prefix = 'access_log', suffix = '', rotatable = true, condition, resolveHosts } = options;
  const directory = resolve(options.directory ?? 'logs');
  const format = compileLogFormat(options.pattern ?? 'common');
  const dateOf = compileDateFormat(rotatable ? (options.fileDateFormat ?? '.yyyy-MM-dd') : '');
  const nameOf = resolveHosts && hostNameFinder(options.resolver);
  let logger = defaultLogger;
  const writer = new LogWriter(() => logger);
  const lookUps = new Activity();

  return {
    ...base,
    handle() {},
    async start(environment) {
      logger = environment.logger;
      await mkdir(directory, { recursive: true }).catch((cause: unknown) => {
        throw invalidOption(`accessLog() cannot use its directory: ${messageOf(cause)}`, cause);
      });
    },
    async stop() {
      await lookUps.idle();
      await writer.flush();
    },
    logRequest(exchange, durationMs) {
      if (condition && !condition(exchange)) return;
      const write = (host?: string): void => {
        const line = format({ exchange: exchange as ExchangeInsides, durationMs, host });
        writer.write(join(directory, prefix + dateOf(new Date()) + suffix), line);
      };
      if (nameOf) lookUps.follow(nameOf(exchange.remoteAddress).then(write, () => write()));
      else write();
    },
  };
}

const DATE_PARTS: Readonly<Record<string, (date: Date) => number>> = {
  yyyy: (date) => date.getFullYear(),
  MM: (date) => date.getMonth() + 1,
  dd: (date) => date.getDate(),
  HH: (date) => date.getHours(),
  mm: (date) => date.getMinutes(),
};

function compileDateFormat(format: string): (date: Date) => string {
  const parts = /yyyy|MM|dd|HH|mm/g;
  if (/[a-z]/i.test(format.replace(parts, ''))) {
    throw invalidOption(
      `The fileDateFormat of accessLog() may use yyyy, MM, dd, HH and mm, which '${format}' goes beyond.`,
    );
  }
  return (date) => format.replace(parts, (part) => String(DATE_PARTS[part](date)).padStart(2, '0'));
}
