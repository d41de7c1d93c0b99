import { nameOf, type Class } from '../../contract/token';
import { invalidOption } from '../../errors/options';
import { declaredEndpoints, declaredValve } from '../containers/decorators';
import type { ContextOptions, EndpointTarget, HostOptions, ValveEntry } from '../containers/options';
import type { ServerOptions } from './options';

type Draft<T> = { -readonly [Key in keyof T]: T[Key] };

/** Copies the options with an application's `@Endpoint` and `@Valve` classes put in their places. */
export function withScanned(options: ServerOptions, classes: readonly Class<object>[]): ServerOptions {
  const hosts = options.hosts!.map((host) => ({
    ...host,
    contexts: (host.contexts ?? []).map((context): Draft<ContextOptions> => ({ ...context })),
  }));
  const server: Draft<ServerOptions> = { ...options, hosts };

  const hostOf = (type: Class, name = options.defaultHost ?? hosts[0].name): (typeof hosts)[number] => {
    const host = hosts.find((other) => other.name?.toLowerCase() === name?.toLowerCase());
    if (host) return host;
    throw invalidOption(`${nameOf(type)} names the host ${name}, which the server does not have. Add it to hosts.`);
  };
  const contextOf = (type: Class, host: string | undefined, path: string): Draft<ContextOptions> => {
    const { contexts } = hostOf(type, host);
    const listed = contexts.find((context) => (context.path ?? '') === path);
    const guarded = contexts.find(({ constraints }) => constraints?.length);
    if (listed || !guarded) return listed ?? contexts[contexts.push({ path }) - 1];
    // A context that was forgotten or misspelt would be made with no constraints.
    const fix = `Give it { context: '${guarded.path ?? ''}' }, or list { path: '${path}' } in contexts.`;
    throw invalidOption(
      `${nameOf(type)} is in the context '${path}', which is not listed and so would be unprotected. ${fix}`,
    );
  };

  for (const type of classes) {
    for (const { pattern, host, context: path = '', valves, limits } of declaredEndpoints(type)) {
      const context = contextOf(type, host, path);
      const present = context.endpoints?.[pattern];
      if (present && present !== type) {
        throw invalidOption(
          `${nameOf(type)} and another endpoint both serve '${pattern}' in the context '${path}'. Keep one.`,
        );
      }
      context.endpoints = { ...context.endpoints, [pattern]: { use: type as EndpointTarget, valves, limits } };
    }
  }

  const valves = classes.filter(declaredValve).map((type) => ({ type, ...declaredValve(type) }));
  const last = new Map<object, (typeof valves)[number]>();
  for (const valve of valves.sort((a, b) => (a.order ?? 0) - (b.order ?? 0))) {
    const { type, host, context, order } = valve;
    let owner: Draft<Pick<HostOptions, 'valves'>> = server;
    if (context !== undefined) owner = contextOf(type, host, context);
    else if (host !== undefined) owner = hostOf(type, host);
    if (owner.valves?.includes(type as ValveEntry)) continue;
    const before = last.get(owner);
    if (before && (before.order === undefined || order === undefined || before.order === order)) {
      throw invalidOption(
        `Nothing decides which of ${nameOf(before.type)} and ${nameOf(type)} runs first. Give each @Valve a different order.`,
      );
    }
    last.set(owner, valve);
    owner.valves = [...(owner.valves ?? []), type as ValveEntry];
  }
  return server;
}
