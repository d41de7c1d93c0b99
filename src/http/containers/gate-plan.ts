import { invalidOption } from '../../errors/options';
import type { Constraints } from '../access/constraints';
import { Gate } from '../access/gate';
import { Logins, type SignOnUse } from '../access/logins';
import type { BaseContainer } from './container';
import { accessPartOf, appliesOf } from './valve-plan';

/** Gathers the authenticators and single sign-on at and above a context, and checks that they can work there. */
export function planGate(context: BaseContainer, constraints: Constraints, allowPreflight: boolean): Gate {
  const { realm, title } = context;
  const host = context.parent!;
  const parts = [context, host, host.parent!].flatMap((owner) =>
    owner.valves.flatMap((valve) => {
      const part = accessPartOf(valve.node);
      return part ? [{ ...part, owner, applies: appliesOf(valve, owner.pathKey) }] : [];
    }),
  );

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

  const found = parts.find((part) => 'signOn' in part);
  if (found && (found.owner === context || !host.realm)) {
    throw invalidOption('singleSignOn() belongs on a host or a server that has the realm which its contexts share.');
  }
  if (found?.signOn.requireReauthentication && !host.realm!.findUser) {
    throw invalidOption('requireReauthentication needs a realm that has findUser().');
  }
  // A name in one realm says nothing of that name in another.
  const shared: SignOnUse | undefined = realm === host.realm ? found : undefined;
  const logins = new Logins(realm, shared);
  return new Gate({ constraints, realm, modules, logins, allowPreflight, httpsPort: () => context.httpsPort() });
}
