import type { HostedRoots } from '../../cli/target';
import type { Class } from '../../contract/token';
import { nest } from './nest';

const roots: HostedRoots = {
  isRoot: (value) => typeof value === 'function' && Reflect.hasOwnMetadata('imports', value),
  // A preview makes nothing, even of a module that lacks PipeweaveModule.
  launch: (root: Class) =>
    nest.NestFactory.createApplicationContext(root as never, { abortOnError: false, preview: true }),
};

export function isUnderCommand(): boolean {
  return Reflect.has(globalThis, Symbol.for('pipeweave.intercept'));
}

/** Under `pipeweave inspect` and `check`, which take the plan before Nest makes anything, a module can be the root. */
export function offerToCommand(): void {
  if (!isUnderCommand()) return;
  Reflect.set(globalThis, Symbol.for('pipeweave.hostedRoots'), roots);
  nest.Logger.overrideLogger(['error']);
}
