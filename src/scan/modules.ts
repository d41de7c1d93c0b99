import { isDeclared } from '../decorators/declarations';
import { exportedBy, type Found } from './found';
import { scanProblem, threw } from './problems';

/** Module objects, or the record from Vite's `import.meta.glob`, eager or not. */
export type Modules = readonly object[] | Readonly<Record<string, unknown>>;

/** Gives the decorated classes that the modules export. */
export async function loadModules(modules: Modules): Promise<Found> {
  const found: Found = { classes: [], problems: [] };
  const entries: [string, unknown][] = Array.isArray(modules)
    ? modules.map((entry, index) => [`Entry ${index + 1} of modules`, entry])
    : Object.entries(modules).sort(([a], [b]) => (a < b ? -1 : 1));
  if (entries.length === 0 && !Array.isArray(modules)) {
    found.problems.push(scanProblem('The modules record is empty. Check the pattern given to import.meta.glob.'));
  }
  for (const [name, entry] of entries) {
    try {
      const module = await (isLoader(entry) ? entry() : entry);
      if ((typeof module === 'object' && module !== null) || isDeclared(module)) {
        found.classes.push(...exportedBy(module));
      } else {
        const fix = 'Pass what `import * as name` gives; a path belongs in scan, and a class in components.';
        found.problems.push(scanProblem(`${name} is not a module. ${fix}`));
      }
    } catch (cause) {
      found.problems.push(threw(name, cause));
    }
  }
  return found;
}

function isLoader(entry: unknown): entry is () => unknown {
  // Only a class has a prototype that cannot be replaced.
  return typeof entry === 'function' && Object.getOwnPropertyDescriptor(entry, 'prototype')?.writable !== false;
}
