import { involve, type Report } from '../container/node';
import { nameOf, type Class, type Identifier } from '../contract/token';
import { declarationOf } from '../decorators/declarations';
import { listOf } from '../decorators/dependency';
import type { ProviderOptions } from '../decorators/provider-options';
import { isThenable } from '../engine/run/maybe-async';
import type { CallSite } from '../errors/call-site';
import { messageOf } from '../errors/pipeweave-error';

/** Decides what is switched on: by profile, by condition, and by what a test leaves out. */
export class Switches {
  private readonly omitted: ReadonlySet<unknown>;
  /** A condition is asked once. */
  private readonly answers = new Map<Class, boolean>();

  constructor(
    private readonly profiles: readonly string[],
    omit: readonly unknown[],
    /** Filled with the reason for each token that is switched off, for the error that misses it. */
    private readonly reasons: Map<Identifier, string>,
    private readonly report: Report,
  ) {
    this.omitted = new Set(omit);
    for (const omitted of omit) reasons.set(omitted as Identifier, `${nameOf(omitted)} is left out.`);
  }

  allows(identifier: Identifier, options: ProviderOptions, site: CallSite): boolean {
    return !this.omitted.has(identifier) && this.isOn([identifier], options, site);
  }

  allowsClass(type: Class): boolean {
    return this.keepsPlace(type) && !this.omitted.has(type);
  }

  allowsStep(step: unknown): boolean {
    return typeof step === 'function' ? this.allowsClass(step as Class) : !this.omitted.has(step);
  }

  /** Whether the class's own profile and condition hold. */
  keepsPlace(type: Class): boolean {
    const declaration = declarationOf(type);
    if (!declaration || (declaration.options.profile ?? declaration.options.condition) === undefined) return true;
    const { options, site } = declaration;
    if (!this.answers.has(type)) this.answers.set(type, this.isOn([type, ...(options.provides ?? [])], options, site));
    return this.answers.get(type)!;
  }

  private isOn(identifiers: readonly Identifier[], options: ProviderOptions, site: CallSite): boolean {
    const why = this.whyOff(nameOf(identifiers[0]), options, site);
    if (why) for (const identifier of identifiers) this.reasons.set(identifier, why);
    return why === undefined;
  }

  private whyOff(name: string, { profile, condition }: ProviderOptions, site: CallSite): string | undefined {
    const holds = (wanted: string): boolean =>
      wanted.startsWith('!') ? !this.profiles.includes(wanted.slice(1)) : this.profiles.includes(wanted);
    if (profile !== undefined && !listOf(profile).some(holds)) {
      return `${name} is switched off by its profile (${listOf(profile).join(', ')}).`;
    }
    try {
      const answer: unknown = condition?.() ?? condition === undefined;
      if (isThenable(answer)) throw new TypeError('it must not be async.');
      return answer ? undefined : `${name} is switched off by its condition.`;
    } catch (cause) {
      const message = `The condition of ${name} failed: ${messageOf(cause)}`;
      this.report({ kind: 'invalid-declaration', message, involved: involve({ name, site }), cause });
      return message;
    }
  }
}
