import type { Registration } from './insides';

/** tsyringe keeps an instance on its registration, so a container that must not share one needs a registration of its own. */
export class Substitutes {
  private readonly byContainer = new WeakMap<object, WeakMap<Registration, Registration>>();

  /** What `container` uses for `shared`. Whether that is its own is asked once. */
  of(container: object, shared: Registration, needsOwn: () => boolean): Registration {
    if (!this.byContainer.has(container)) this.byContainer.set(container, new WeakMap());
    const chosen = this.byContainer.get(container)!;
    if (!chosen.has(shared)) chosen.set(shared, needsOwn() ? { ...shared, instance: undefined } : shared);
    return chosen.get(shared)!;
  }

  /** Moves the instance that `container` has just made with `shared` to a registration of its own. */
  takeOver(container: object, shared: Registration): void {
    this.byContainer.get(container)!.set(shared, { ...shared });
    shared.instance = undefined;
  }
}
