import { fileURLToPath } from 'node:url';

/** A place in the user's source. */
export interface SourceLocation {
  readonly file: string;
  readonly line: number;
}

export function formatLocation({ file, line }: SourceLocation): string {
  return `${file}:${line}`;
}

const keepFrames = (_error: Error, frames: NodeJS.CallSite[]): NodeJS.CallSite[] => frames;

/** Where something was declared. Capturing is cheap; source maps are consulted only when `location` is read. */
export class CallSite {
  /** Records who called `callee`. */
  static of(callee: (...args: never[]) => unknown): CallSite {
    const { prepareStackTrace, stackTraceLimit } = Error;
    const holder: { stack?: NodeJS.CallSite[] } = {};
    try {
      Error.prepareStackTrace = keepFrames;
      // More than one frame, to see past a user's own decorator that wraps ours.
      Error.stackTraceLimit = 3;
      Error.captureStackTrace(holder, callee);
      return new CallSite(Array.isArray(holder.stack) ? holder.stack : []);
    } finally {
      Error.prepareStackTrace = prepareStackTrace;
      Error.stackTraceLimit = stackTraceLimit;
    }
  }

  private constructor(private readonly frames: readonly NodeJS.CallSite[]) {}

  /** The file that is running, which is not its source when it was compiled ahead of time. */
  get file(): string | undefined {
    return toPath(this.frames[0]?.getFileName());
  }

  /** The file whose top-level code led here, or `file` when that is out of sight. */
  get moduleFile(): string | undefined {
    const topLevel = this.frames.find((frame) => !frame.getFunctionName() && frame.getFileName());
    return toPath(topLevel?.getFileName()) ?? this.file;
  }

  get location(): SourceLocation | undefined {
    const [frame] = this.frames;
    const file = this.file;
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
  return name.startsWith('file:') ? fileURLToPath(name) : name;
}
