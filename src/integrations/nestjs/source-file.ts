import type { Session } from 'node:inspector';
import { runInThisContext } from 'node:vm';
import type { Class } from '../../contract/token';

const KEY = 'pipeweave.located';
const urlsByScript = new Map<string, string>();

/**
 * The path or URL of the file that defines a class. Only V8 knows that under every loader, so its inspector is asked,
 * within the process: no port is opened. It is `undefined` for a built-in class, and where there is no inspector.
 */
export function sourceFileOf(type: Class): string | undefined {
  let session: Session | undefined;
  try {
    session = new (require('node:inspector') as typeof import('node:inspector')).Session();
    session.connect();
    const script = scriptOf(session, type);
    if (script !== undefined && !urlsByScript.has(script)) listScripts(session);
    return script && urlsByScript.get(script);
  } catch {
    return undefined;
  } finally {
    session?.disconnect();
  }
}

/** A session within the process answers before `post` returns. */
function scriptOf(session: Session, type: Class): string | undefined {
  // The inspector evaluates in the main context, which is not this file's under Jest.
  const main: object = runInThisContext('globalThis');
  let objectId: string | undefined;
  Reflect.set(main, Symbol.for(KEY), type);
  session.post('Runtime.evaluate', { expression: `globalThis[Symbol.for('${KEY}')]` }, (_error, answer) => {
    objectId = answer?.result.objectId;
  });
  Reflect.deleteProperty(main, Symbol.for(KEY));
  if (objectId === undefined) return undefined;

  let script: string | undefined;
  session.post('Runtime.getProperties', { objectId, ownProperties: true }, (_error, answer) => {
    script = answer?.internalProperties?.find(({ name }) => name === '[[FunctionLocation]]')?.value?.value.scriptId;
  });
  return script;
}

function listScripts(session: Session): void {
  session.on('Debugger.scriptParsed', ({ params }) => urlsByScript.set(params.scriptId, params.url));
  session.post('Debugger.enable');
  session.post('Debugger.disable');
}
