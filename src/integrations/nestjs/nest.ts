import { peer } from '../../errors/peer';

type Nest = Pick<typeof import('rxjs'), 'Observable'> &
  typeof import('@nestjs/common') &
  typeof import('@nestjs/core') &
  typeof import('@nestjs/core/exceptions/exceptions-handler.js') &
  typeof import('@nestjs/core/exceptions/external-exceptions-handler.js') &
  typeof import('@nestjs/core/injector/constants.js') &
  typeof import('@nestjs/core/injector/container.js') &
  typeof import('@nestjs/core/injector/injector.js') &
  typeof import('@nestjs/core/injector/instance-loader.js') &
  typeof import('@nestjs/core/injector/instance-wrapper.js');

/** What Nest's modules and its rxjs export. It is empty until `loadNest` is done. */
export const nest = {} as Nest;

const requireAll = peer('@nestjs/common', 'pipeweave/nestjs', (): object[] => [
  require('@nestjs/common'),
  require('@nestjs/core'),
  require('rxjs'),
  require('@nestjs/core/exceptions/exceptions-handler.js'),
  require('@nestjs/core/exceptions/external-exceptions-handler.js'),
  require('@nestjs/core/injector/constants.js'),
  require('@nestjs/core/injector/container.js'),
  require('@nestjs/core/injector/injector.js'),
  require('@nestjs/core/injector/instance-loader.js'),
  require('@nestjs/core/injector/instance-wrapper.js'),
]);

function importAll(): Promise<object[]> {
  return Promise.all([
    import('@nestjs/common'),
    import('@nestjs/core'),
    require('rxjs'),
    import('@nestjs/core/exceptions/exceptions-handler.js'),
    import('@nestjs/core/exceptions/external-exceptions-handler.js'),
    import('@nestjs/core/injector/constants.js'),
    import('@nestjs/core/injector/container.js'),
    import('@nestjs/core/injector/injector.js'),
    import('@nestjs/core/injector/instance-loader.js'),
    import('@nestjs/core/injector/instance-wrapper.js'),
  ]);
}

/** Nest 12 is an ES module. Node can `require` one, but Jest may only be able to import it, and then this waits. */
export function loadNest(): Promise<void> | undefined {
  try {
    Object.assign(nest, ...requireAll());
    return undefined;
  } catch (error) {
    if (!(error as NodeJS.ErrnoException).code?.startsWith('ERR_REQUIRE_')) throw error;
    return importAll().then((modules) => void Object.assign(nest, ...modules));
  }
}
