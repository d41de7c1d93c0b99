import type { Histogram, MeterProvider, Span, TracerProvider } from '@opentelemetry/api';
import type { Ended, HandlerEvent, RunEvent, RunObserver } from '../../contract/observer';
import { checkKeys } from '../../errors/options';
import { peer } from '../../errors/peer';
import { messageOf } from '../../errors/pipeweave-error';

const load = peer('@opentelemetry/api', 'pipeweave/otel', (): typeof import('@opentelemetry/api') =>
  require('@opentelemetry/api'),
);

/** In seconds. The SDK's default boundaries assume milliseconds. */
const BOUNDARIES = [0.0001, 0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10];

/**
 * Makes a span for each run and handler, and records their durations. By default it uses the global providers.
 *
 * @example
 * await bootstrap(App, { observers: [otelObserver()] });
 */
export function otelObserver(
  options: { readonly tracerProvider?: TracerProvider; readonly meterProvider?: MeterProvider } = {},
): RunObserver {
  checkKeys('otelObserver()', options, ['tracerProvider', 'meterProvider']);
  const { context, metrics, trace, SpanStatusCode } = load();
  const tracer = (options.tracerProvider ?? trace).getTracer('pipeweave');
  const spans = new WeakMap<object, Span>();
  const histograms: Partial<Record<'run' | 'handler', Histogram>> = {};

  function start(event: RunEvent | HandlerEvent): void {
    const isHook = event.type === 'after' || event.type === 'compensate';
    const attributes = { ...namesOf(event), 'pipeweave.run.id': (event.type === 'run' ? event : event.run).id };
    // With no context manager nothing is ever active, and a handler still belongs under its run.
    const run = event.type === 'run' || trace.getActiveSpan() ? undefined : spans.get(event.run);
    const parent = run ? trace.setSpan(context.active(), run) : context.active();
    spans.set(event, tracer.startSpan(isHook ? `${event.name}.${event.type}` : event.name, { attributes }, parent));
  }

  function end(event: Ended<RunEvent | HandlerEvent>): void {
    const { outcome, durationMs } = event;
    const span = spans.get(event)!.setAttribute('pipeweave.status', outcome.status);
    if (outcome.status === 'failed') {
      span.recordException(outcome.error instanceof Error ? outcome.error : messageOf(outcome.error));
      span.setStatus({ code: SpanStatusCode.ERROR, message: messageOf(outcome.error) });
    }
    span.end();
    // Made at first use: unlike a tracer, a meter that is fetched before the SDK starts stays silent for good.
    const kind = event.type === 'run' ? 'run' : 'handler';
    histograms[kind] ??= (options.meterProvider ?? metrics)
      .getMeter('pipeweave')
      .createHistogram(`pipeweave.${kind}.duration`, { unit: 's', advice: { explicitBucketBoundaries: BOUNDARIES } });
    histograms[kind].record(durationMs / 1000, { ...namesOf(event), 'pipeweave.status': outcome.status });
  }

  return {
    onRunStart: start,
    onHandlerStart: start,
    onRunEnd: end,
    onHandlerEnd: end,
    wrap: (event, proceed) => context.with(trace.setSpan(context.active(), spans.get(event)!), proceed),
  };
}

function namesOf(event: RunEvent | HandlerEvent): Record<string, string> {
  if (event.type === 'run') return { 'pipeweave.chain': event.name };
  return { 'pipeweave.chain': event.run.name, 'pipeweave.handler': event.name, 'pipeweave.type': event.type };
}
