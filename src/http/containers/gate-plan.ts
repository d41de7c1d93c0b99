import { METHODS } from 'node:http';
import { invalidOption } from '../../errors/options';
import type { OwnModule, Site } from '../access/auth-module';
import type { Constraints } from '../access/constraints';
import { Gate } from '../access/gate';
import { Logins, type SignOnUse } from '../access/logins';
import { withoutSlash } from '../mapping/path';
import type { BaseContainer } from './container';
import { accessPartOf, appliesOf, type Applies } from './valve-plan';

export interface GatePlan {
  readonly gate: Gate;
  /** What cannot work as it is set up, though the context can start. */
  readonly warnings: readonly string[];
}

interface Guarded {
  readonly constraints: Constraints;
  readonly allowPreflight: boolean;
  /** One for each pattern of the constraints under which an endpoint lies. */
  readonly endpointPaths: readonly string[];
  hasEndpointAt(path: string): boolean;
}

interface PlacedModule {
  readonly module: OwnModule;
  readonly owner: BaseContainer;
  readonly applies: Applies;
}

/** Gathers the authenticators and single sign-on at and above a context, and checks that they can work there. */
export function planGate(context: BaseContainer & { readonly path: string }, guarded: Guarded): GatePlan {
  const { constraints, allowPreflight, hasEndpointAt } = guarded;
  const { realm, title } = context;
  const host = context.parent!;
  const parts = accessPartsOf(context);

  const modules = parts
    .filter((part) => 'module' in part)
    .filter(({ module, owner }) => {
      const fault = module.faultOf?.(realm);
      // One that is set for the whole server need not suit a context that has no use for it.
      if (!fault || (owner !== context && !constraints.needUsers)) return !fault;
      throw invalidOption(`${title} has ${module.name}(), which ${fault}`);
    });
  if (constraints.needUsers && modules.length === 0) {
    const fix =
      'Add one to its valves, such as basicAuth() or formAuth() from pipeweave/security, to answer those who have not signed in.';
    throw invalidOption(`${title} has constraints with roles, but no authenticator. ${fix}`);
  }
  const hasOtherValves = context.valves.some(({ node }) => !accessPartOf(node));
  const site: Site = {
    realm,
    constraints,
    mayGetCertificates: context.mayGetCertificates(),
    spell: (path) => spell(context, path),
    mayServe: (path) => hasOtherValves || hasEndpointAt(path),
  };

  const found = parts.find((part) => 'signOn' in part);
  if (found && (found.owner === context || !host.realm)) {
    throw invalidOption('singleSignOn() belongs on a host or a server that has the realm which its contexts share.');
  }
  if (found?.signOn.requireReauthentication && !host.realm!.findUser) {
    throw invalidOption('requireReauthentication needs a realm that has findUser().');
  }
  // A name in one realm says nothing of that name in another.
  const shared: SignOnUse | undefined = realm === host.realm ? found : undefined;
  const warnings = doubtsOf(context, modules, site, shared !== undefined);
  // Where a login is remembered, it counts on paths that no authenticator covers.
  if (!shared && !modules.some(({ module }) => module.keepsLogin || module.openPaths)) {
    warnings.push(...uncoveredPaths(context, modules, guarded));
  }
  const openPaths = openPathsOf(modules, context);
  const logins = new Logins(realm, shared);
  const httpsPort = (): number => context.httpsPort();
  return {
    gate: new Gate({ constraints, realm, modules, openPaths, logins, allowPreflight, audience: context, httpsPort }),
    warnings,
  };
}

/** The paths that its authenticators open, such as a login page. */
export function openPathsIn(context: BaseContainer): string[] {
  return openPathsOf(
    accessPartsOf(context).filter((part) => 'module' in part),
    context,
  );
}

function openPathsOf(modules: readonly PlacedModule[], context: BaseContainer): string[] {
  return modules.flatMap(({ module }) => module.openPaths ?? []).map((path) => spell(context, path));
}

function spell({ ignoresSlash }: BaseContainer, path: string): string {
  return ignoresSlash ? withoutSlash(path) : path;
}

function uncoveredPaths(
  { title, path: contextPath, ignoresSlash }: BaseContainer & { readonly path: string },
  modules: readonly PlacedModule[],
  { constraints, endpointPaths }: Guarded,
): string[] {
  return endpointPaths
    .filter((path) => METHODS.some((method) => constraints.ruleFor(path, method).roles?.length))
    .filter((path) => !modules.some(({ applies }) => applies({ path, wholePath: contextPath + path, ignoresSlash })))
    .map(
      (path) =>
        `${title} needs a user at '${path}', which the patterns of its authenticators leave out. Only exchange.login() lets anybody in there.`,
    );
}

function accessPartsOf(
  context: BaseContainer,
): (NonNullable<ReturnType<typeof accessPartOf>> & Omit<PlacedModule, 'module'>)[] {
  const host = context.parent!;
  return [context, host, host.parent!].flatMap((owner) =>
    owner.valves.flatMap((valve) => {
      const part = accessPartOf(valve.node);
      return part ? [{ ...part, owner, applies: appliesOf(valve, owner.pathKey) }] : [];
    }),
  );
}

/** An authenticator that can never succeed stops start-up if users are needed and have no other way in. */
function doubtsOf(context: BaseContainer, modules: readonly PlacedModule[], site: Site, hasSignOn: boolean): string[] {
  const { needUsers } = site.constraints;
  const used = modules.filter(({ owner }) => needUsers || owner === context);
  const say = (doubt: (module: OwnModule) => string | undefined): string[] =>
    used.flatMap(({ module }) => {
      const text = doubt(module);
      return text ? [`${context.title} has ${module.name}(), which ${text}`] : [];
    });
  const futile = say((module) => module.futilityOf?.(site));
  if (needUsers && !hasSignOn && futile.length === used.length) throw invalidOption(futile.join('\n'));
  return [...futile, ...say((module) => module.warningOf?.(site))];
}
