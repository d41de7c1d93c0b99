import { createHash } from 'node:crypto';
import { unescape } from 'node:querystring';
import { parse } from 'cookie';
import { invalidOption } from '../../errors/options';
import type { ExchangeInsides } from '../exchange/exchange';

export interface LogEntry {
  readonly exchange: ExchangeInsides;
  readonly durationMs: number;
  /** The client's name, where names are looked up. */
  readonly host: string | undefined;
}

type Field = (entry: LogEntry) => unknown;

const NAMED = new Map([
  ['common', '%h %l %u %t "%r" %s %b'],
  ['combined', '%h %l %u %t "%r" %s %b "%{Referer}i" "%{User-Agent}i"'],
]);

/** Mounted in Express, `url` has lost the mount path. */
const targetOf = ({ exchange: { request } }: LogEntry): string =>
  withoutSecrets(Reflect.get(request, 'originalUrl') ?? request.url ?? '');

const SECRET_HEADER = /^((proxy-)?authorization|x-auth|(set-)?cookie)$|token|passw|secret|api-?key/i;
const SECRET_PARAMETER = /token|passw/i;

function withoutSecrets(url: string): string {
  return url.replace(/^(https?:\/\/)[^/?#]*@/i, '$1***@').replace(/[?&#][^?&#=]*=[^&]*|;[^;?/=]*=[^;?/]*/g, (pair) => {
    // Up to the last `=`, since a value may be a URL with parameters of its own.
    const text = unescape(pair);
    return SECRET_PARAMETER.test(text.slice(0, text.lastIndexOf('='))) ? `${pair.split('=', 1)[0]}=***` : pair;
  });
}

function headerText(name: string, value: unknown): unknown {
  return value === undefined ? value : SECRET_HEADER.test(name) ? '***' : withoutSecrets(String(value));
}

const FIELDS: Readonly<Record<string, Field>> = {
  a: ({ exchange }) => exchange.remoteAddress,
  A: ({ exchange }) => exchange.request.socket?.localAddress,
  b: ({ exchange }) => exchange.bytesSent || undefined,
  B: ({ exchange }) => exchange.bytesSent,
  D: ({ durationMs }) => Math.round(durationMs * 1000),
  T: ({ durationMs }) => Math.floor(durationMs / 1000),
  h: ({ exchange, host }) => host ?? exchange.remoteAddress,
  H: ({ exchange }) => `HTTP/${exchange.request.httpVersion}`,
  l: () => undefined,
  m: ({ exchange }) => exchange.method,
  p: ({ exchange }) => exchange.request.socket?.localPort,
  q: (entry) => /\?.*/s.exec(targetOf(entry))?.[0],
  r: (entry) => `${entry.exchange.method} ${targetOf(entry)} HTTP/${entry.exchange.request.httpVersion}`,
  s: ({ exchange }) => exchange.response.statusCode,
  // Enough to follow a session through the log, and not enough to take it over.
  S: ({ exchange: { sessionState } }) =>
    sessionState?.id && createHash('sha256').update(sessionState.id).digest('hex').slice(0, 16),
  t: ({ durationMs }) => timestamp(new Date(Date.now() - durationMs)),
  u: ({ exchange }) => exchange.principal?.name,
  U: (entry) => targetOf(entry).split('?')[0],
  v: ({ exchange }) => exchange.hostName,
  X: ({ exchange: { response } }) => (!response.writableFinished ? 'X' : response.shouldKeepAlive ? '+' : '-'),
  '%': () => '%',
};

const NAMED_FIELDS: Readonly<Record<string, (name: string) => Field>> = {
  i:
    (name) =>
    ({ exchange: { request } }) =>
      Object.hasOwn(request.headers, name.toLowerCase())
        ? headerText(name, request.headers[name.toLowerCase()])
        : undefined,
  o:
    (name) =>
    ({ exchange }) =>
      headerText(name, exchange.response.getHeader(name)),
  c:
    (name) =>
    ({ exchange }) =>
      parse(exchange.request.headers.cookie ?? '')[name],
};

/** Turns a pattern into a function that gives one line, with its line end. */
export function compileLogFormat(pattern: string): (entry: LogEntry) => string {
  const parts = (NAMED.get(pattern) ?? pattern).split(/(%(?:\{[^}]*\})?.?)/s).map((part, index) => {
    if (index % 2 === 0) return () => part;
    const [, name, code] = /^%(?:\{([^}]*)\})?(.?)$/s.exec(part)!;
    const field = name === undefined ? FIELDS[code] : NAMED_FIELDS[code]?.(name);
    if (!field)
      throw invalidOption(`The pattern of accessLog() has ${part}, which is not a code. Write %% for a percent sign.`);
    return (entry: LogEntry) => escape(String(field(entry) ?? '')) || '-';
  });
  return (entry) => `${parts.map((part) => part(entry)).join('')}\n`;
}

/** Leaves only printable ASCII, so that a client can forge neither a field nor a line. */
function escape(text: string): string {
  return text.replace(/[^ !#-[\]-~]/g, (character) =>
    character === '"' || character === '\\'
      ? `\\${character}`
      : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function timestamp(date: Date): string {
  const [, month, day, year, time, zone] = /^\w+ (\w+) (\d+) (\d+) (\S+) GMT(\S+)/.exec(date.toString())!;
  return `[${day}/${month}/${year}:${time} ${zone}]`;
}
