import { statSync } from 'node:fs';
import type { Class } from '../contract/token';
import { runningPlace, type CallSite } from '../errors/call-site';
import { sharedByCopies } from './copies';

/** A class that a file decorated. A standard method decorator sees only its metadata object. */
export type Decorated = Class<object> | { readonly metadata: object; readonly what: string; readonly site: CallSite };

/** One evaluation of a file. Hot reloading makes more, and only the last counts. */
interface Load {
  readonly decorated: Set<Decorated>;
  /** Its entry in `require.cache`. The next two are only for a file that has none. */
  readonly module?: object;
  readonly modifiedMs?: number;
  /** Where its top-level code first decorated something. */
  readonly start?: string;
  /** The `round` in which it last did. */
  round: number;
  /** What a scan was given for it. */
  exported?: unknown;
}

const shared = sharedByCopies('loads.1', () => ({ round: 0, loads: new Map<string, Load>() }));
/** The file of each class that a later load has outdated. */
const outdated = new WeakMap<object, string>();

// Under another name, so that bundlers leave it alone.
const nodeRequire = require;

/** `caller` is the function that records it, whose own frames need not be looked at. */
export function noteDecorated(decorated: Decorated, site: CallSite, caller: (...args: never[]) => unknown): void {
  const place = runningPlace(caller);
  const file = place?.file ?? site.file ?? '';
  let load = shared.loads.get(file);
  // Without `require.cache` to go by, a new load shows as top-level code that starts over, or that has been edited.
  const startsOver = (old: Load): boolean =>
    place !== undefined &&
    !old.module &&
    old.round !== shared.round &&
    (old.start === place.position() || isEdited(file, old));
  if (!load || isUncached(file, load) || startsOver(load)) {
    drop(file);
    const module = nodeRequire.cache?.[file];
    load = module
      ? { decorated: new Set(), module, round: 0 }
      : { decorated: new Set(), modifiedMs: modifiedMsOf(file), start: place?.position(), round: 0 };
    shared.loads.set(file, load);
  }
  load.round = shared.round;
  load.decorated.add(decorated);
}

/** Called before and after looking for classes, since files are loaded again between two such times. */
export function nextRound(): void {
  shared.round++;
}

/** What a file has decorated, exported or not. `exported` is what loading it has just given, if it was loaded. */
export function decoratedIn(file: string, exported: unknown): Decorated[] {
  const load = shared.loads.get(file);
  if (!load) return [];
  load.exported ??= exported;
  // A load that decorates nothing has had no chance to say so.
  if (isUncached(file, load) || (exported !== undefined && exported !== load.exported && isEdited(file, load))) {
    drop(file);
    return [];
  }
  return [...load.decorated];
}

/** The file of a class that is left over from before that file was loaded again. */
export function reloadedFileOf(type: Class): string | undefined {
  return outdated.get(type);
}

function drop(file: string): void {
  for (const decorated of shared.loads.get(file)?.decorated ?? []) outdated.set(decorated, file);
  shared.loads.delete(file);
}

function isUncached(file: string, { module }: Load): boolean {
  const current = module && nodeRequire.cache[file];
  return current !== undefined && current !== module;
}

function isEdited(file: string, { module, modifiedMs }: Load): boolean {
  return !module && modifiedMsOf(file) !== modifiedMs;
}

function modifiedMsOf(file: string): number | undefined {
  try {
    return statSync(file, { throwIfNoEntry: false })?.mtimeMs;
  } catch {
    return undefined;
  }
}
