import { involve, type Report } from '../container/node';
import type { CallSite } from '../errors/call-site';

interface Culprit {
  readonly name: string;
  readonly site: CallSite;
  /** The other way out, besides declaring the methods async. */
  readonly fix: string;
}

/** Gathers the synchronous methods that a wide handler or a decorator would make async, to list them in one problem. */
export class SyncMethods {
  private readonly found = new Map<CallSite, Culprit & { readonly methods: Set<string> }>();

  add(culprit: Culprit, method: string): void {
    const entry = this.found.get(culprit.site) ?? { ...culprit, methods: new Set() };
    entry.methods.add(method);
    this.found.set(culprit.site, entry);
  }

  report(report: Report): void {
    for (const { name, site, fix, methods } of this.found.values()) {
      const [these, them] = methods.size === 1 ? ['this method', 'it'] : ['these methods', 'them'];
      const message = `${name} is async, and would make ${these} return a promise: ${[...methods].join(', ')}. Declare ${them} async, or ${fix}.`;
      report({ kind: 'invalid-handler', message, involved: involve({ name, site }) });
    }
    this.found.clear();
  }
}
