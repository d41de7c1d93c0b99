import type { ExecutionContext } from '@nestjs/common';
import { checkApplicationOptions, type ApplicationOptions } from '../../application/options';
import type { Identifier } from '../../contract/token';
import { invalidOption } from '../../errors/options';
import type { Principal } from '../../identity/principal';
import type { Logger } from '../../lifecycle/logger';
import { nest } from './nest';

/** The options of `bootstrap`, and one more. The default `logger` is Nest's. */
export interface PipeweaveModuleOptions extends Omit<ApplicationOptions, 'closeOnSignals'> {
  /**
   * Gives the user whom `@RolesAllowed` sees, or nothing for a stranger. It is called after Nest's guards.
   *
   * @example
   * principal: (context) => context.switchToHttp().getRequest().user
   */
  readonly principal?: (context: ExecutionContext) => User | Promise<User>;
}

type User = Principal | null | undefined;

/** @internal */
export interface Settings {
  readonly options: ApplicationOptions;
  readonly principal: PipeweaveModuleOptions['principal'];
  /** The file that called `forRoot`, which paths are relative to. */
  readonly caller: string | undefined;
}

const OWNER = 'PipeweaveModule.forRoot()';

/** @internal */
export function settingsOf({ principal, ...options }: PipeweaveModuleOptions, caller: string | undefined): Settings {
  if ('closeOnSignals' in options) {
    throw invalidOption(`${OWNER} takes no closeOnSignals, since Nest closes it. Call app.enableShutdownHooks().`);
  }
  if (principal !== undefined && typeof principal !== 'function') {
    throw invalidOption(`The principal of ${OWNER} must be a function that finds the user of a request.`);
  }
  checkApplicationOptions(OWNER, options);
  return { options, principal, caller };
}

/** @internal The classes that `provideConfig` reads. They need nothing, so Nest's providers can be given them at any time. */
export function configsOf({ options }: Settings): Identifier[] {
  const definitions = (options.providers ?? []).map(({ definition }) => definition);
  return definitions.filter(({ read }) => read).map(({ identifier }) => identifier);
}

/** @internal A testing module's logger prints only errors, so there a warning is given as one. */
export function nestLogger(isTesting: boolean): Logger {
  const logger = new nest.Logger('pipeweave');
  return {
    debug: (_details, message) => logger.debug(message),
    info: (_details, message) => logger.log(message),
    warn: (_details, message) => (isTesting ? logger.error(`Warning: ${message}`) : logger.warn(message)),
    error(details, message) {
      logger.error(message);
      if ('err' in details) logger.error(details.err);
    },
  };
}
