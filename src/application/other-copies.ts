import { sep } from 'node:path';
import type { Finding } from '../container/node';
import { nameOf, type Class } from '../contract/token';
import { copies, foreignMarksOn, THIS_COPY } from '../decorators/copies';
import { metadataOf } from '../decorators/methods';
import { selvesOf } from '../decorators/replaced';
import type { ReportAbout } from './problems';

const FIX = 'Install one copy: run npm dedupe, and let libraries list pipeweave under peerDependencies.';

// Under another name, so that bundlers leave it alone.
const nodeRequire = require;

/** Reports each class whose decorators came from another installed copy, which this one can neither read nor run. */
export function checkCopies(classes: Iterable<Class>, report: ReportAbout): void {
  if (copies.size === 1) return;
  for (const type of classes) {
    const marks = [...selvesOf(type), metadataOf(type)].flatMap(foreignMarksOn);
    if (marks.length === 0) continue;
    const message = whyForeign(nameOf(type), marks[0].copy.folder);
    const warning = marks.every(({ isPlain }) => isPlain);
    report(
      { kind: 'invalid-declaration', message, involved: [{ name: nameOf(type) }], warning },
      marks.map(({ target }) => target),
    );
  }
}

function whyForeign(name: string, folder: string | undefined): string {
  if (folder !== undefined && folder === THIS_COPY.folder) {
    const fix = 'After jest.resetModules() or the like, import pipeweave and all of the application again.';
    return `${name} was decorated by another load of pipeweave, so its decorators have no effect. ${fix}`;
  }
  const places = `${folder ?? 'a bundle'}, not ${THIS_COPY.folder ?? 'this bundle'}`;
  return `${name} was decorated by another copy of pipeweave (in ${places}), so its decorators have no effect. ${FIX}`;
}

/** Version 0.1.0 cannot be asked, so all that can be seen of it is that it has been loaded. */
export function unmarkedCopies(): Finding[] {
  const part = `${sep}node_modules${sep}pipeweave${sep}`;
  const files = Object.keys(nodeRequire.cache ?? {}).filter((file) => file.includes(`${part}dist${sep}`));
  const folders = new Set(files.map((file) => file.slice(0, file.lastIndexOf(part) + part.length)));
  return [...folders]
    .filter((folder) => ![...copies].some((copy) => copy.folder?.startsWith(`${folder}dist`)))
    .map((folder) => ({
      kind: 'invalid-declaration',
      message: `An older copy of pipeweave is loaded too, from ${folder}. No handler that it has decorated runs in this application. ${FIX}`,
      involved: [],
      warning: true,
    }));
}
