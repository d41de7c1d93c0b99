import type { Application } from '../application/application';
import { launch } from '../application/bootstrap';
import { requestOf } from '../application/discover';
import type { ApplicationOptions } from '../application/options';
import type { Class } from '../contract/token';
import type { Provider } from '../decorators/provide';
import { CallSite } from '../errors/call-site';
import { runRecorder, type RunRecorder } from '../observers/recorder';
import { checkChanges } from './check-changes';

export interface TestOptions extends ApplicationOptions {
  /** Providers that take the place of the application's own, for components, tokens and handlers alike. */
  readonly replace?: readonly Provider[];
  /** Handlers, components and tokens to leave out. */
  readonly omit?: readonly unknown[];
}

export interface TestApplication extends Application {
  /** Has every run that has ended. */
  readonly recorder: RunRecorder;
  /** The names of the handlers that began, run by run as those ended. */
  handlersRun(): string[];
}

/**
 * Like `bootstrap`, with parts replaced or left out. What is replaced is never made.
 * An entry that matches nothing is refused with `PW_INVALID_OPTION`.
 *
 * @example
 * await using app = await testApplication(App, { replace: [provide(Mailer, { useValue: fakeMailer })] });
 */
export function testApplication(root: Class<object>, options?: TestOptions): Promise<TestApplication>;
export function testApplication(options: TestOptions): Promise<TestApplication>;
export async function testApplication(
  first: Class<object> | TestOptions,
  second: TestOptions = {},
): Promise<TestApplication> {
  const { replace, omit, ...given } = typeof first === 'function' ? second : first;
  const recorder = runRecorder({ maxRuns: Infinity });
  const options = { ...given, observers: [...(given.observers ?? []), recorder] };
  const request = requestOf(typeof first === 'function' ? first : options, options, CallSite.of(testApplication).file);
  await checkChanges(request, replace, omit);
  const handlersRun = (): string[] =>
    recorder.runs.flatMap(({ steps }) =>
      steps.filter(({ type }) => type === 'handle' || type === 'around').map(({ name }) => name),
    );
  return Object.assign(await launch(request, { replace, omit }), { recorder, handlersRun });
}
