import type { DynamicModule } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import type { Application } from '../../application/application';
import { parameterReaders } from '../../container/parameters';
import { createToken, type Class, type Identifier, type Token } from '../../contract/token';
import { hostHooks } from '../../decorators/covered-methods';
import { CallSite } from '../../errors/call-site';
import { invalidOption } from '../../errors/options';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { PipelineExecutor } from '../../executor/executor';
import { refuseSecondStart } from '../../scan/second-start';
import { isUnderCommand, offerToCommand } from './command';
import { toException } from './exceptions';
import { Guest } from './guest';
import { parametersOf } from './injection';
import { intervene, staticSlotOf, type Container, type Interventions, type NestModule } from './insides';
import { loadNest, nest } from './nest';
import { configsOf, settingsOf, type PipeweaveModuleOptions, type Settings } from './options';
import { NEST_HOOKS } from './ownership';
import { warnOfUnwoven } from './unwoven';

/**
 * Injects the pipeweave application inside a Nest application. Nest closes it.
 *
 * @example
 * await app.get<Application>(APPLICATION).reconfigure((chains) => chains.disable(SendReceipt));
 */
export const APPLICATION: Token<Application> = createToken('APPLICATION');

/** Named for the error that Nest gives where the module is imported without that call. */
const GUEST = Symbol('PipeweaveModule.forRoot()');
const SETTINGS = Symbol('The options of PipeweaveModule');

/** Both are by an application's `ModulesContainer`. */
const guests = new WeakMap<object, Guest>();
const overrides = new WeakMap<object, Identifier[]>();
let serial = 0;

/**
 * Weaves handlers into a Nest application's providers and controllers. Import it once, in the root module.
 *
 * @example
 * @Module({ imports: [PipeweaveModule.forRoot({ scan: ['./handlers'] })], providers: [UsersService] })
 * class AppModule {}
 */
export class PipeweaveModule {
  static forRoot(options: PipeweaveModuleOptions = {}): DynamicModule | Promise<DynamicModule> {
    const settings = settingsOf(options, CallSite.of(PipeweaveModule.forRoot).file);
    return loadNest()?.then(() => moduleWith(settings)) ?? moduleWith(settings);
  }

  /** @internal */
  constructor(
    /** @internal */
    private readonly guest: Guest,
    /** @internal */
    private readonly http: HttpAdapterHost,
  ) {
    if (!guest) throw invalidOption('Import PipeweaveModule.forRoot(), not the bare class.');
  }

  /** @internal Given to the adapter itself, it comes before the middleware of every module, whatever the prefix. */
  configure(): void {
    const { requests, runtime } = this.guest;
    if (requests && runtime.environment.ambient) this.http.httpAdapter.use(requests.middleware);
  }

  /** @internal */
  onModuleDestroy(): Promise<void> {
    return this.guest.drain();
  }

  /** @internal By this hook the server has closed, and so no request finds its handlers stopped. */
  onApplicationShutdown(): Promise<void> {
    return this.guest.runtime.close();
  }
}

function moduleWith(settings: Settings): DynamicModule {
  nest.Dependencies(GUEST, nest.HttpAdapterHost)(PipeweaveModule);
  // Another copy of Nest has neither this nor ModulesContainer, and `guestIn` is to be the one that says so.
  nest.Optional()(PipeweaveModule, undefined, 1);
  intervene(interventions);
  parameterReaders.add(parametersOf);
  for (const hook of NEST_HOOKS) hostHooks.add(hook);
  offerToCommand();
  const configs = configsOf(settings);
  return {
    module: PipeweaveModule,
    global: true,
    providers: [
      // Nest may tell modules apart by their JSON, which the options need not have.
      { provide: SETTINGS, useValue: { serial: serial++, read: () => settings } },
      { provide: GUEST, inject: [{ token: nest.ModulesContainer, optional: true }], useFactory: guestIn },
      { provide: APPLICATION, inject: [GUEST], useFactory: ({ runtime }: Guest) => runtime },
      { provide: PipelineExecutor, inject: [GUEST], useFactory: ({ runtime }: Guest) => runtime.executor },
      ...configs.map((type) => ({
        provide: type,
        inject: [GUEST],
        useFactory: ({ runtime }: Guest) => runtime.get(type),
      })),
    ],
    exports: [APPLICATION, PipelineExecutor, ...configs],
  };
}

const interventions: Interventions = {
  starting: refuseSecondStart,

  async loading(loader, modules, proceed) {
    const { container } = loader;
    const homes = homesIn(container);
    if (loader.injector.options?.preview && (homes.length === 0 || !isUnderCommand())) return proceed();
    if (homes.length === 0) {
      warnOfUnwoven(loader, modules);
      return proceed();
    }
    const all = container.getModules();
    const running = guests.get(all);
    if (homes.length > 1 || (!running && modules.length < all.size)) {
      throw invalidOption(
        'Call PipeweaveModule.forRoot() once, in the root module. It serves every other, lazy ones too.',
      );
    }
    if (running) return running.loadLazily(modules, proceed);

    const { read } = staticSlotOf(homes[0].providers.get(SETTINGS)!).instance as { read(): Settings };
    const guest = await Guest.plan(loader, homes[0], read(), overrides.get(all) ?? []);
    guests.set(all, guest);
    return guest.start(proceed);
  },

  loadingMiddleware(wrapper, { container }) {
    const type = wrapper.metatype as Class<object>;
    guests.get(container.getModules())?.weaving.adoptClass(wrapper, type, [type]);
  },

  creating(container, type, proceed) {
    return guests.get(container.getModules())?.weaving.create(type, proceed) ?? proceed(type);
  },

  /** Nest would ignore the override of a scanned handler, which none of its modules has. */
  overriding(container, token, recipe) {
    const [home] = homesIn(container);
    const all = container.getModules();
    if (!home || token === PipelineExecutor) return;
    overrides.set(all, [...(overrides.get(all) ?? []), token]);
    if (![...all.values()].some(({ providers }) => providers.has(token)))
      home.addProvider({ ...recipe, provide: token });
  },

  failing: toException,
};

function homesIn(container: Container): NestModule[] {
  return [...container.getModules().values()].filter(({ providers }) => providers.has(SETTINGS));
}

function guestIn(modules: object | undefined): Guest {
  const guest = modules && guests.get(modules);
  if (guest) return guest;
  const message =
    'Nest made its providers out of the reach of pipeweave, so no handler would run. See that only one copy of @nestjs/core is installed.';
  throw new PipeweaveError('PW_MISSING_PEER', message);
}
