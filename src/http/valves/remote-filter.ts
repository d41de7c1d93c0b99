import { reject, type Verdict } from '../../contract/verdict';
import { HttpError } from '../../errors/http-error';
import { invalidOption } from '../../errors/options';
import type { Exchange } from '../exchange/exchange';
import { valveBase, type Valve, type ValveLimits } from '../exchange/valve';
import { addressMatcher, canonicalAddress, wholeMatch, type AddressRule } from './address-rules';
import { hostNameFinder, type HostResolver } from './host-names';

export interface RemoteFilterOptions extends ValveLimits {
  /** If this is given, only these pass. */
  readonly allow?: readonly (string | RegExp)[];
  /** These never pass. */
  readonly deny?: readonly (string | RegExp)[];
  /** Default 403. */
  readonly denyStatus?: number;
}

type Matcher = (what: string, rules: readonly AddressRule[]) => (subject: string) => boolean;

const KEYS = ['allow', 'deny', 'denyStatus'];

/**
 * Filters by the client's address: addresses, CIDR ranges or whole-string regular expressions.
 *
 * @example
 * remoteAddress({ allow: ['10.0.0.0/8', '127.0.0.1'] });
 */
export function remoteAddress(options: RemoteFilterOptions): Valve {
  const base = valveBase('remoteAddress', options, KEYS);
  const judge = judgeOf(base.name, options, addressMatcher);
  return { ...base, handle: (exchange: Exchange) => judge(canonicalAddress(exchange.remoteAddress)) };
}

/**
 * Filters by the client's forward-confirmed host name: names, `*.domain` or whole-string regular expressions.
 *
 * @example
 * remoteHost({ allow: ['*.office.example'] });
 */
export function remoteHost(options: RemoteFilterOptions & { readonly resolver?: HostResolver }): Valve {
  const base = valveBase('remoteHost', options, [...KEYS, 'resolver']);
  const judge = judgeOf(base.name, options, nameMatcher);
  const nameOf = hostNameFinder(options.resolver);
  return {
    ...base,
    async handle(exchange: Exchange) {
      const name = await nameOf(exchange.remoteAddress).catch((cause: unknown) => {
        throw new HttpError(503, undefined, { cause });
      });
      // A client with no name matches no rule.
      return name === undefined && !options.allow ? undefined : judge(name);
    },
  };
}

function judgeOf(name: string, options: RemoteFilterOptions, matcher: Matcher): (subject?: string) => Verdict {
  if (!options.allow && !options.deny) throw invalidOption(`${name}() needs allow, deny or both.`);
  const allowed = options.allow && matcher(`The allow of ${name}()`, options.allow);
  const denied = matcher(`The deny of ${name}()`, options.deny ?? []);
  const refusal = reject(new HttpError(options.denyStatus ?? 403));
  return (subject) => (subject !== undefined && !denied(subject) && (allowed?.(subject) ?? true) ? undefined : refusal);
}

function nameMatcher(what: string, rules: readonly AddressRule[]): (name: string) => boolean {
  if (!Array.isArray(rules)) throw invalidOption(`${what} must be an array.`);
  const patterns = rules.map((rule: AddressRule) => {
    if (rule instanceof RegExp) return wholeMatch(rule);
    if (/^(\*\.)?[\w-]+(\.[\w-]+)*$/.test(rule))
      return new RegExp(`^${rule.replaceAll('.', '\\.').replace('*', '.+')}$`, 'i');
    throw invalidOption(`${what} has ${JSON.stringify(rule)}, which is no host name. Write a pattern as a RegExp.`);
  });
  return (name) => patterns.some((pattern) => pattern.test(name));
}
