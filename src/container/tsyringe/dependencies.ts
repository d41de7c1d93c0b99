import type { Class, Identifier } from '../../contract/token';
import { WiringError, type WiringProblem } from '../../errors/wiring-error';
import type { Need } from '../node';
import { classNode } from '../nodes';
import { tsyringe, undelayed, type Insides, type Registration } from './insides';

const parameters = new WeakMap<Class, { readonly needs: readonly Need[]; readonly problems: WiringProblem[] }>();

function parametersOf(type: Class<object>): { readonly needs: readonly Need[]; readonly problems: WiringProblem[] } {
  let known = parameters.get(type);
  if (!known) {
    const problems: WiringProblem[] = [];
    known = { needs: classNode(type, (problem) => void problems.push(problem)).needs, problems };
    // What an import cycle hides now may be there later.
    if (problems.length === 0) parameters.set(type, known);
  }
  return known;
}

/** What a class's constructor takes. It throws where that cannot be told. */
export function needsOf(type: Class<object>): readonly Need[] {
  const { needs, problems } = parametersOf(type);
  if (problems.length > 0) throw new WiringError(problems);
  return needs;
}

/** Every class and token that making `provider` in `container` would come to. What a factory resolves cannot be seen. */
export function dependenciesOf(container: Insides<never>, provider: Registration['provider']): Identifier[] {
  const found = new Set<Identifier>();
  const tokens = new Set<Identifier>();
  const follow = ({ useClass, useToken }: Registration['provider']): void => {
    if (typeof useClass !== 'function') {
      const target = useClass ?? useToken;
      if (target !== undefined) tokens.add(undelayed(target));
      return;
    }
    for (const { identifier, transform } of parametersOf(useClass).needs) {
      for (const token of [identifier, transform?.need.identifier]) if (token !== undefined) tokens.add(token);
    }
  };

  follow(provider);
  for (const token of tokens) {
    found.add(token);
    const registered = container.getAllRegistrations(token)?.map((registration) => registration.provider);
    for (const next of registered ?? (typeof token === 'function' ? [{ useClass: token as Class<object> }] : [])) {
      if (typeof next.useClass === 'function') found.add(next.useClass);
      follow(next);
    }
  }
  return [...found];
}

/** Whether `child` could give a class other dependencies than `root` does. */
export function variesIn(child: Insides<never>, root: Insides<never>, useClass: Class<object>): boolean {
  const { ContainerScoped } = tsyringe().Lifecycle;
  const varies = ({ provider, options }: Registration): boolean =>
    options.lifecycle === ContainerScoped || (provider.useFactory !== undefined && !provider.node);
  return dependenciesOf(child, { useClass }).some((token) => {
    const registrations = child.getAllRegistrations(token);
    return registrations !== root.getAllRegistrations(token) || registrations?.some(varies);
  });
}
