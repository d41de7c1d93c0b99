import type { Class } from '../contract/token';
import { runningFile, type CallSite } from '../errors/call-site';

/** A class that a file decorated. A standard method decorator sees only its metadata object. */
export type Decorated = Class<object> | { readonly metadata: object; readonly what: string; readonly site: CallSite };

const byFile = new Map<string, Decorated[]>();

/** `caller` is the function that records it, whose own frames need not be looked at. */
export function noteDecorated(decorated: Decorated, site: CallSite, caller: (...args: never[]) => unknown): void {
  const file = runningFile(caller) ?? site.file ?? '';
  if (!byFile.has(file)) byFile.set(file, []);
  byFile.get(file)!.push(decorated);
}

/** What a file has decorated, exported or not. */
export function decoratedIn(file: string): readonly Decorated[] {
  return byFile.get(file) ?? [];
}
