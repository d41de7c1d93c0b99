import { messageOf } from '../errors/pipeweave-error';
import type { WiringProblem } from '../errors/wiring-error';
import { isTypeScript } from './source-files';

const NO_LOADER = /^ERR_(UNKNOWN_FILE_EXTENSION|UNSUPPORTED_\w*TYPE\w*|INVALID_TYPESCRIPT_SYNTAX)$/;

export function scanProblem(message: string): WiringProblem {
  return { kind: 'scan', message, involved: [] };
}

export function unmatched(pattern: string, folder: string): WiringProblem {
  return scanProblem(
    `The scan pattern '${pattern}' matches no source file, starting from ${folder}. ` +
      'Patterns are relative to the file that gives them. A bundle has no files to scan: ' +
      "list its classes in components, or pass modules: import.meta.glob('./handlers/*.ts').",
  );
}

export function stalled(file: string, waitsFor: string | undefined): WiringProblem {
  if (waitsFor === undefined) {
    return scanProblem(
      `${file} never finished loading. It waits on a top-level await that never settles, or imports a file that ` +
        'awaits bootstrap(). Remove that wait, or add the file to exclude.',
    );
  }
  const message =
    `${file} imports ${waitsFor}, whose top-level await is waiting for this scan, so neither can finish. ` +
    'Move what it imports into a file of its own, or call bootstrap() inside a function that the top level does not await.';
  return { kind: 'import-cycle', message, involved: [] };
}

/** `byNode` says that Node was left to load the file, with no `importFile` and no compiler hooked into `require`. */
export function threw(file: string, cause: unknown, byNode = false): WiringProblem {
  const text = messageOf(cause);
  const opening = `${file} threw while it was imported: ${text}`;
  const early = /Cannot access '(.+?)' before initialization/.exec(text)?.[1];
  if (early !== undefined) {
    const hint = `If files import each other, put off the use of ${early}: in a binding, write service: () => ${early}.`;
    return { kind: 'import-cycle', message: `${opening}\n   ${hint}`, involved: [], cause };
  }
  const unreadable = NO_LOADER.test(codeOf(cause)) || (cause as Error | undefined)?.name === 'SyntaxError';
  if (byNode && isTypeScript(file) && unreadable) {
    const hint =
      'Node cannot load this TypeScript file by itself. Under Vitest or Vite, pass importFile: (f) => import(f), or ' +
      "modules: import.meta.glob('./handlers/*.ts') in place of scan. Elsewhere, compile it, or run under ts-node or tsx.";
    return { ...scanProblem(`${opening}\n   ${hint}`), cause };
  }
  return { ...scanProblem(opening), cause };
}

export function codeOf(error: unknown): string {
  return String((error as { code?: unknown } | undefined)?.code);
}
