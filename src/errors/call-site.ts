import { fileURLToPath } from 'node:url';

/** A place in the user's source. */
export interface SourceLocation {
  readonly file: string;
  readonly line: number;
}

export function formatLocation({ file, line }: SourceLocation): string {
  return `${file}:${line}`;
}

const IS_BUN = process.versions.bun !== undefined;

const keepFrames = (_error: Error, frames: NodeJS.CallSite[]): NodeJS.CallSite[] => frames;

type Callee = (...args: never[]) => unknown;

function framesAbove(callee: Callee, limit: number): NodeJS.CallSite[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  try {
    Error.prepareStackTrace = keepFrames;
    Error.stackTraceLimit = limit;
    Error.captureStackTrace(holder, callee);
    return Array.isArray(holder.stack) ? holder.stack : [];
  } finally {
    Error.prepareStackTrace = prepareStackTrace;
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** A module's own code is a nameless function that starts on the first line. */
function mayBeTopLevel(frame: NodeJS.CallSite): boolean {
  return !frame.getFunctionName() && Boolean(frame.getFileName()) && (frame.getEnclosingLineNumber?.() ?? 1) <= 1;
}

/** Under Node's own loaders it also starts in the first column, which tells it from an arrow in minified code. */
function isTopLevel(frame: NodeJS.CallSite): boolean {
  return mayBeTopLevel(frame) && (frame.getEnclosingColumnNumber?.() ?? 1) <= 1;
}

/** Bun does not say where a function starts. A file's own code is the last nameless frame before its loader's. */
function topLevelUnderBun(frames: NodeJS.CallSite[]): NodeJS.CallSite | undefined {
  const isLoader = (frame: NodeJS.CallSite): boolean =>
    frame.getFileName() === '[native code]' &&
    ![Array.prototype, Reflect].some((home) => `${frame.getFunctionName()}` in home);
  const end = frames.findIndex(isLoader);
  return frames.slice(0, end === -1 ? undefined : end).findLast((frame) => mayBeTopLevel(frame) && isInFile(frame));
}

function isInFile(frame: NodeJS.CallSite): boolean {
  return /^(?:file:|[/\\]|\w:[/\\])/.test(frame.getFileName() ?? '') && !frame.isAsync();
}

function topLevelFrame(callee: Callee): NodeJS.CallSite | undefined {
  if (IS_BUN) return topLevelUnderBun(framesAbove(callee, 200));
  // Each frame costs time, and a decorator that is applied directly is within the first few.
  const near = framesAbove(callee, 6).find((frame) => isTopLevel(frame) && !frame.isAsync());
  if (near) return near;
  const frames = framesAbove(callee, Infinity).filter((frame) => mayBeTopLevel(frame) && !frame.isAsync());
  return frames.find(isTopLevel) ?? frames[0];
}

/** The top-level code that has led to `callee`, through however many wrappers and compiler's helpers. */
export function runningPlace(callee: Callee): { readonly file: string; position(): string } | undefined {
  const frame = topLevelFrame(callee);
  const file = toPath(frame?.getFileName());
  return frame && file ? { file, position: () => `${frame.getLineNumber()}:${frame.getColumnNumber()}` } : undefined;
}

/** Every file whose top-level code is running now, or is awaiting what is. */
export function runningFiles(): string[] {
  return framesAbove(runningFiles, Infinity)
    .filter(isTopLevel)
    .map((frame) => toPath(frame.getFileName())!);
}

/** Where something was declared. Capturing is cheap; source maps are consulted only when `location` is read. */
export class CallSite {
  private static count = 0;
  /** Tells which of two was recorded first. */
  readonly serial = CallSite.count++;

  /** Records who called `callee`. */
  static of(callee: Callee): CallSite {
    return new CallSite(framesAbove(callee, 1)[0]);
  }

  private constructor(private readonly frame: NodeJS.CallSite | undefined) {}

  /** The file that is running, which is not its source when it was compiled ahead of time. */
  get file(): string | undefined {
    return toPath(this.frame?.getFileName());
  }

  get location(): SourceLocation | undefined {
    const { frame, file } = this;
    if (!frame || file === undefined) return undefined;
    return mapToSource(frame) ?? { file, line: frame.getLineNumber() ?? 1 };
  }
}

/** Node, ts-node and Vitest all apply their source maps in `prepareStackTrace`, so it is the one place to ask. */
function mapToSource(frame: NodeJS.CallSite): SourceLocation | undefined {
  try {
    const text: unknown = Error.prepareStackTrace?.(new Error('call site'), [frame]);
    const line = String(text).trimEnd().split('\n').at(-1)?.trim() ?? '';
    const match = /^at .*? \((.+):(\d+):\d+\)$/.exec(line) ?? /^at (?:async )?(.+):(\d+):\d+$/.exec(line);
    const file = toPath(match?.[1]);
    return match && file ? { file, line: Number(match[2]) } : undefined;
  } catch {
    return undefined;
  }
}

function toPath(name: string | null | undefined): string | undefined {
  if (!name) return undefined;
  // Bun keeps the query by which a file is imported again.
  return name.startsWith('file:') ? fileURLToPath(name) : IS_BUN ? name.replace(/\?[^/]*$/, '') : name;
}
