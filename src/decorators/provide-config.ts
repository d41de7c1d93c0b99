import type { Class } from '../contract/token';
import { CallSite } from '../errors/call-site';
import { invalidOption } from '../errors/options';
import { checkClass } from '../validation/schema';
import { readSettings } from '../validation/settings';
import { Provider } from './provide';

/**
 * Provides an instance of a class-validator class, read from settings: `databaseUrl` from `DATABASE_URL`.
 * Each bad setting is a problem of the `WiringError`, with no value shown.
 *
 * @example
 * await bootstrap(App, { providers: [provideConfig(Config)] });
 */
export function provideConfig(type: Class<object>, source: object = process.env): Provider {
  if (typeof type === 'object' && type !== null && '~standard' in type) {
    throw invalidOption(
      'provideConfig() takes a class-validator class, not a schema. For a schema, write provide(CONFIG, { useFactory: () => schema.parse(process.env) }), with a token of your own.',
    );
  }
  checkClass('provideConfig()', type);
  if (typeof source !== 'object' || source === null || Symbol.iterator in source || 'then' in source) {
    throw invalidOption('The source of provideConfig() must be an object of settings by name, as process.env is.');
  }
  return new Provider({
    identifier: type,
    site: CallSite.of(provideConfig),
    read: (complain) => readSettings(type, source as Record<string, unknown>, complain),
  });
}
