import { withinRun } from '../../engine/run/ambient';
import { AmbientValue } from '../../engine/run/ambient-value';
import type { Environment } from '../../engine/run/environment';
import { applyOrigin } from '../../engine/run/origin';
import { RunState } from '../../engine/run/run-state';
import { unwind } from '../../engine/run/unwind';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { onBehalfOf, type Caller } from '../../identity/current';
import type { Principal } from '../../identity/principal';

/** What Nest made of a request-scoped provider, or why it could not. */
type Scoped = PromiseSettledResult<unknown>;

const current = new AmbientValue<NestRequest>();

/** One request or message: the outermost run, and the caller whom `@RolesAllowed` sees. It lasts while it is held. */
export class NestRequest implements Caller {
  principal: Principal | undefined;
  over = false;
  readonly scoped = new Map<object, Scoped>();
  private readonly run: RunState | undefined;
  private holds = 0;

  /** It inherits the keys of `earlier`, which ended because the client left before the guards were done. */
  constructor(
    private readonly environment: Environment,
    earlier?: NestRequest,
  ) {
    this.run = environment.ambient ? new RunState(environment) : undefined;
    if (this.run && earlier?.run) applyOrigin(this.run, { id: earlier.run.id, submitter: earlier.run });
  }

  /** Nest declares no roles, so `'*'` is met by any that the user has. */
  get declaredRoles(): readonly string[] {
    return this.principal?.roles ?? [];
  }

  enter<T>(work: () => T): T {
    if (current.value === this) return work();
    const { run } = this;
    return onBehalfOf(this, () => current.during(this, this, run ? () => withinRun(run, work) : work));
  }

  /** Returns what lets go of it, which may be called again. */
  hold(): () => void {
    let held = true;
    this.holds++;
    return () => {
      if (held && --this.holds === 0) this.end();
      held = false;
    };
  }

  private end(): void {
    this.over = true;
    const disposing = this.run && unwind({ woven: false, async: true, tail: [] }, undefined, this.run, undefined);
    if (disposing) this.environment.activity.follow(disposing);
  }
}

export function scopedInstanceOf(provider: { readonly name: string }): unknown {
  const scoped = current.value?.scoped.get(provider);
  if (scoped?.status === 'fulfilled') return scoped.value;
  if (scoped) throw scoped.reason;
  const message = `${provider.name} is request-scoped in Nest, so a handler gets it only through its constructor, in an HTTP request that has passed its guards.`;
  throw new PipeweaveError('PW_OUTSIDE_RUN', message);
}
