import { currentRun } from '../engine/run/ambient';
import type { Scope, ScopeOwner } from '../engine/run/scope';
import { PipeweaveError } from '../errors/pipeweave-error';
import type { ProviderNode } from './node';

/** Who an instance is made for, and so who disposes of it: a run, the application, or the caller of `get`. */
export type Holder = ScopeOwner | 'application' | undefined;

/** Gives an instance of one provider, or the argument for one parameter. */
export type Supplier = (holder: Holder) => unknown;

/** One instance for each run. */
export function perRun(node: ProviderNode, make: Supplier): Supplier {
  const findOrMake = (holder: ScopeOwner): unknown => {
    const { ledger } = holder;
    if (ledger.closed) throw outsideRun(node, `its ${node.scope} has ended`);
    const instances = ledger.instances!;
    for (let at = 0; at < instances.length; at += 2) if (instances[at] === node) return instances[at + 1];
    return keep(ledger, node, make(holder));
  };
  // A run's first instance takes a path that is short enough for V8 to inline into the chain.
  return (holder) => {
    // Not `typeof`, which makes V8 allocate the run.
    if (holder === undefined || holder === 'application') throw outsideRun(node, 'there is no run here');
    const { ledger } = holder;
    return ledger.closed || ledger.instances !== undefined ? findOrMake(holder) : keep(ledger, node, make(holder));
  };
}

function keep(scope: Scope, node: ProviderNode, instance: unknown): unknown {
  if (scope.instances === undefined) scope.instances = [node, instance];
  else scope.instances.push(node, instance);
  return instance;
}

/** One instance for the outermost run and all below it. A singleton can ask `app.get` for the current one. */
export function perRequest(node: ProviderNode, make: Supplier): Supplier {
  const supply = perRun(node, make);
  return (holder) => {
    const run = holder ?? (currentRun() as ScopeOwner | undefined);
    return supply(typeof run === 'object' ? run.outermost : run);
  };
}

function outsideRun({ name, scope }: ProviderNode, why: string): PipeweaveError {
  const fix = `Inject it into a ${scope}-scoped handler, or call run.resolve(${name}) during a run.`;
  return new PipeweaveError('PW_OUTSIDE_RUN', `${name} has scope '${scope}', and ${why}. ${fix}`);
}
