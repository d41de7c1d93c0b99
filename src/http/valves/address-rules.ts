import ipaddr from 'ipaddr.js';
import { invalidOption } from '../../errors/options';

/** An address, a CIDR range, or a regular expression that must match the whole address. */
export type AddressRule = string | RegExp;

/** Refuses `010.1.1.1`, `0x7f.1` and the like, which parsers disagree on. */
function isAddress(text: string): boolean {
  return ipaddr.IPv4.isValidFourPartDecimal(text) || ipaddr.IPv6.isValid(text);
}

/** The one spelling of an address, in which `::ffff:a.b.c.d` is IPv4. Nothing if it is no address. */
export function canonicalAddress(text: string): string | undefined {
  return isAddress(text) ? ipaddr.process(text).toString() : undefined;
}

export function wholeMatch(pattern: RegExp): RegExp {
  return new RegExp(`^(?:${pattern.source})$`, pattern.flags.replace(/[gym]/g, ''));
}

/** Gives a test for canonical addresses. */
export function addressMatcher(what: string, rules: readonly AddressRule[]): (address: string) => boolean {
  if (!Array.isArray(rules)) throw invalidOption(`${what} must be an array.`);
  const tests = rules.map((rule: AddressRule): ((address: string) => boolean) => {
    if (rule instanceof RegExp) {
      const whole = wholeMatch(rule);
      return (address) => whole.test(address);
    }
    const [base, bits] = rangeOf(what, rule);
    return (address) => {
      const parsed = ipaddr.parse(address);
      return parsed.kind() === base.kind() && parsed.match(base, bits);
    };
  });
  return (address) => tests.some((test) => test(address));
}

function rangeOf(what: string, rule: string): [ipaddr.IPv4 | ipaddr.IPv6, number] {
  const [, text = '', length] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(String(rule)) ?? [];
  if (isAddress(text)) {
    const written = ipaddr.parse(text);
    const base = ipaddr.process(text);
    const size = written.kind() === 'ipv4' ? 32 : 128;
    const bits = Number(length ?? size) - (written.kind() === base.kind() ? 0 : 96);
    if (bits >= 0 && Number(length ?? size) <= size) return [base, bits];
  }
  throw invalidOption(
    `${what} has ${JSON.stringify(rule)}, which is no address or CIDR range. Write a pattern as a RegExp.`,
  );
}
