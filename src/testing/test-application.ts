import type { Application } from '../application/application';
import { launch } from '../application/bootstrap';
import type { Decorations } from '../application/decorator-steps';
import { requestOf } from '../application/discover';
import type { ApplicationOptions } from '../application/options';
import type { Class } from '../contract/token';
import type { Provider } from '../decorators/provide';
import { CallSite } from '../errors/call-site';
import { runRecorder, type RunRecorder } from '../observers/recorder';
import { checkChanges, readChanges } from './check-changes';

export interface TestOptions extends ApplicationOptions {
  /** Providers that take the place of the application's own, for components, tokens and handlers alike, or `replaceDecorator`. */
  readonly replace?: readonly Provider[];
  /** Handlers, decorators, components and tokens to leave out. */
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
  const changes = readChanges(replace, omit);
  const decorations: Decorations = new Map();
  await checkChanges(request, changes, decorations);
  const handlersRun = (): string[] =>
    recorder.runs.flatMap(({ steps }) =>
      steps.filter(({ type }) => type === 'handle' || type === 'around').map(({ name }) => name),
    );
  return Object.assign(await launch(request, { ...changes, decorations }), { recorder, handlersRun });
}
