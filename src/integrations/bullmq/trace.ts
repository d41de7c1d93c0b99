import { peer } from '../../errors/peer';
import type { Envelope } from './stored/format';

type Api = typeof import('@opentelemetry/api');

const load = peer('@opentelemetry/api', 'Tracing', (): Api => require('@opentelemetry/api'));
let api: Api | null | undefined;

/** A process that has not installed OpenTelemetry has no trace to carry. */
function installed(): Api | null {
  try {
    return api === undefined ? (api = load()) : api;
  } catch {
    return (api = null);
  }
}

export function currentTrace(): Envelope['trace'] {
  const carrier = {};
  installed()?.propagation.inject(api!.context.active(), carrier);
  return Object.keys(carrier).length > 0 ? carrier : undefined;
}

/** From the root, so that a run does not join whatever trace the worker was started in. */
export function withinTrace<T>(trace: Envelope['trace'], work: () => T): T {
  const otel = installed();
  return otel ? otel.context.with(otel.propagation.extract(otel.ROOT_CONTEXT, trace ?? {}), work) : work();
}
