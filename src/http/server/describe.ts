import type { ContextContainer } from '../containers/context';
import type { HostContainer } from '../containers/host';
import { appliesOf, type PathKey, type PlannedValve } from '../containers/valve-plan';
import type { Wrapper } from '../containers/wrapper';
import { encodeUnsafe, normalisePath, withoutSlash } from '../mapping/path';
import type { ContainerDescription } from './server';

interface Described {
  readonly valves: readonly PlannedValve[];
  readonly hosts: readonly HostContainer[];
  find(authority: string | undefined): HostContainer;
}

/** The tree of containers, or with a URL the one branch that serves it and the valves that apply. */
export function describeServer(engine: Described, url?: string): ContainerDescription {
  const route = url === undefined ? undefined : routeOf(engine, url);
  const names = (valves: readonly PlannedValve[], key: PathKey): string[] =>
    valves.filter((valve) => !route || appliesOf(valve, key)(route)).map(({ node }) => node.name);
  const withGate = ({ valves, gatePlace }: ContextContainer): string[] => [
    ...names(valves.slice(0, gatePlace), 'path'),
    ...(gatePlace === undefined ? [] : ['constraints', ...names(valves.slice(gatePlace), 'path')]),
  ];
  const among = <T>(all: readonly T[], chosen: T | undefined): T[] => all.filter((one) => !route || one === chosen);

  return {
    kind: 'server',
    name: '',
    valves: names(engine.valves, 'wholePath'),
    children: among(engine.hosts, route?.host).map((host) => ({
      kind: 'host',
      name: host.name,
      valves: names(host.valves, 'wholePath'),
      children: among(host.contexts, route?.context).map((context) => ({
        kind: 'context',
        name: context.path,
        valves: withGate(context),
        children: among(context.wrappers, route?.wrapper).map((wrapper) => {
          const { pattern, name, valves } = wrapper;
          const access = context.accessTo(wrapper, route?.path);
          return {
            kind: 'endpoint',
            name: name === pattern ? pattern : `${pattern} ${name}`,
            valves: names(valves, 'path'),
            ...(access && { access }),
            children: [],
          };
        }),
      })),
    })),
  };
}

interface Route extends Record<PathKey, string> {
  readonly ignoresSlash: boolean;
  readonly host: HostContainer;
  readonly context: ContextContainer | undefined;
  readonly wrapper: Wrapper | undefined;
}

function routeOf(engine: Described, url: string): Route {
  const [, authority, target] = /^(?:https?:\/\/([^/?#]+))?([^?#]*)/i.exec(url)!;
  const wholePath = normalisePath(encodeUnsafe(target) || '/');
  const host = engine.find(authority);
  const found = host.find(wholePath);
  const ignoresSlash = found?.ignoresSlash ?? false;
  const written = wholePath.slice(found?.path.length);
  const path = ignoresSlash ? withoutSlash(written) : written;
  // The host redirects a context's bare path, so such a request goes no further.
  const context = path === '' ? undefined : found;
  return { host, context, wrapper: context?.find(path)?.value, wholePath, path, ignoresSlash };
}
