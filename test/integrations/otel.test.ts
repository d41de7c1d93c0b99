import { setTimeout as sleep } from 'node:timers/promises';
import { context, SpanStatusCode } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { BasicTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { parallel, PipelineExecutor, route } from 'pipeweave';
import { otelObserver } from 'pipeweave/otel';
import { expect, it } from 'vitest';
import { start } from '../support/app';
import { tableOf } from '../support/routes';

context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

it('nests spans across awaits, parallel branches and woven calls, and records errors and durations', async () => {
  const [exporter, reader] = [new InMemorySpanExporter(), new Reader()];
  const tracerProvider = new BasicTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  class Job {}
  class Stock {
    async count() {}
  }
  const wrap = { name: 'wrap', around: async (_job, next) => (await sleep(1), next()) };
  const left = async (_job, run) => (await sleep(5), run.resolve(Stock).count());
  const right = () => sleep(2);
  const broken = () => JSON.parse('');
  const cache = () => {};
  const table = tableOf(route(Job, [wrap, parallel([left, right]), broken]), route(Stock, 'count', [cache]));
  const observers = [otelObserver({ tracerProvider, meterProvider: new MeterProvider({ readers: [reader] }) })];
  await (await start({ components: [table], observers })).get(PipelineExecutor).run(new Job());

  const spans = exporter.getFinishedSpans();
  const pathOf = (span) => {
    const parent = spans.find((other) => other.spanContext().spanId === span.parentSpanContext?.spanId);
    return parent ? `${pathOf(parent)} > ${span.name}` : span.name;
  };
  const nested = 'Job > wrap > parallel > left > Stock.count';
  expect(spans.map(pathOf).sort()).toEqual([
    ...['Job', 'Job > wrap', 'Job > wrap > broken', 'Job > wrap > parallel', 'Job > wrap > parallel > left'],
    ...[nested, `${nested} > Stock.count`, `${nested} > cache`, 'Job > wrap > parallel > right'],
  ]);
  expect(spans.find(({ name }) => name === 'broken')).toMatchObject({
    status: { code: SpanStatusCode.ERROR },
    events: [{ name: 'exception' }],
  });
  const { metrics } = (await reader.collect()).resourceMetrics.scopeMetrics[0];
  expect(Object.fromEntries(metrics.map(({ descriptor, dataPoints }) => [descriptor.name, dataPoints.length]))).toEqual(
    {
      'pipeweave.handler.duration': 7,
      'pipeweave.run.duration': 2,
    },
  );
});
