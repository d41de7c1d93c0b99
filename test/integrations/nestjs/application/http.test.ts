import { AsyncResource } from 'node:async_hooks';
import {
  Body,
  Catch,
  ConflictException,
  Controller,
  Get,
  Header,
  HttpCode,
  Inject,
  Injectable,
  Logger,
  Module,
  Param,
  ParseIntPipe,
  Post,
  Req,
  Scope,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import {
  APP_FILTER,
  APP_GUARD,
  ContextIdFactory,
  ExternalContextCreator,
  HttpAdapterHost,
  REQUEST,
} from '@nestjs/core';
import { IsEmail } from 'class-validator';
import {
  Component,
  createKey,
  currentRun,
  finish,
  Parse,
  Pipeline,
  PipeweaveError,
  reject,
  RejectedError,
  Use,
  type AnyCall,
} from 'pipeweave';
import { HttpError } from 'pipeweave/http';
import { currentPrincipal, RolesAllowed } from 'pipeweave/security';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { adapters, gate, serve, spyOn } from './support';

const requestIn = (context) => context.switchToHttp().getRequest();

describe.each(Object.keys(adapters))('on %s', (adapter) => {
  it.each(['DEFAULT', 'REQUEST'])(
    'weaves a controller of the scope %s, and keeps what Nest reads of it',
    async (scope) => {
      @Injectable()
      class Keyed {
        canActivate(context) {
          return requestIn(context).headers.key === 'yes';
        }
      }
      @Injectable()
      class Everybody {
        canActivate() {
          return true;
        }
      }
      @Controller({ path: 'users', scope: Scope[scope] })
      class UsersController {
        readonly #name = 'ann';

        @Get('me')
        _me() {
          return this.#name;
        }

        @Get(':id')
        @UseGuards(Keyed)
        @HttpCode(202)
        @Header('content-type', 'application/json')
        find(@Param('id', ParseIntPipe) id: number) {
          return { id, name: this.#name };
        }
      }
      const { Spy, calls } = spyOn();
      const providers = [Keyed, { provide: APP_GUARD, useClass: Everybody }];
      const { send } = await serve(adapter, { components: [Spy] }, { controllers: [UsersController], providers });

      const headers = { key: 'yes' };
      expect(await send('/users/7', { headers })).toEqual({ status: 202, body: { id: 7, name: 'ann' } });
      expect((await send('/users/7')).status).toBe(403);
      expect((await send('/users/x', { headers })).status).toBe(400);
      expect(await send('/users/me')).toEqual({ status: 200, body: 'ann' });
      expect(calls).toEqual(['UsersController.find']);
    },
  );

  describe('an ending', () => {
    class Signup {
      @IsEmail() email!: string;
    }
    const reasons = {
      secret: 'the password is 1234',
      conflict: new ConflictException('Taken.'),
      own: new HttpError(402, 'Pay first.'),
    };
    @Injectable()
    class Accounts {
      @Use(({ args: [why] }: AnyCall) => reject(reasons[why as string]))
      refuse(_why: string) {}

      @Parse(Signup)
      create(signup: Signup) {
        return { parsed: signup instanceof Signup, ...signup };
      }
    }
    @Injectable()
    class AsksService {
      constructor(readonly accounts: Accounts) {}
      canActivate() {
        this.accounts.refuse('secret');
        return true;
      }
    }
    @Catch(RejectedError)
    class ByName {
      constructor(readonly host: HttpAdapterHost) {}
      catch(error, host) {
        this.host.httpAdapter.reply(host.getArgByIndex(1), { reason: error.reason }, 418);
      }
    }
    @Controller()
    class Front {
      constructor(readonly accounts: Accounts) {}

      @Get('refuse/:why')
      refuse(@Param('why') why: string) {
        this.accounts.refuse(why);
      }

      @Get('guarded')
      @UseGuards(AsksService)
      guarded() {}

      @Get('named')
      @UseFilters(ByName)
      named() {
        this.accounts.refuse('secret');
      }

      @Post('accounts')
      create(@Body() body) {
        return this.accounts.create(body);
      }
    }

    it('is answered with its status', async () => {
      const { send } = await serve(adapter, {}, { controllers: [Front], providers: [Accounts] });
      const forbidden = { status: 403, body: { statusCode: 403, message: 'Forbidden' } };
      expect([await send('/refuse/secret'), await send('/guarded')]).toEqual([forbidden, forbidden]);
      expect(await send('/refuse/conflict')).toMatchObject({ status: 409, body: { message: 'Taken.' } });
      expect(await send('/refuse/own')).toMatchObject({ status: 402, body: { message: 'Pay first.' } });
      expect(await send('/accounts', { body: { email: 'no' } })).toMatchObject({
        status: 400,
        body: { fields: [{ path: 'email', message: 'email must be an email' }] },
      });
      expect(await send('/accounts', { body: { email: 'a@example.com', admin: true } })).toEqual({
        status: 201,
        body: { parsed: true, email: 'a@example.com' },
      });
    });

    it("reaches the user's filters as an HttpException, unless one names RejectedError", async () => {
      @Catch()
      class All {
        constructor(readonly host: HttpAdapterHost) {}
        catch(error, host) {
          this.host.httpAdapter.reply(host.getArgByIndex(1), { why: error.cause.reason }, error.getStatus());
        }
      }
      const providers = [Accounts, { provide: APP_FILTER, useClass: All }];
      const { send } = await serve(adapter, {}, { controllers: [Front], providers });
      expect(await send('/guarded')).toEqual({ status: 403, body: { why: reasons.secret } });
      expect(await send('/named')).toEqual({ status: 418, body: { reason: reasons.secret } });
    });
  });

  it("keeps an HttpError's headers, and answers an overload with a 503 that is logged", async () => {
    const slowDown = (wait) => new HttpError(429, 'Slow down.', { headers: { 'Retry-After': wait } });
    const full = new PipeweaveError('PW_POOL_FULL', 'The pool mail is full.');
    const errors = {
      thrown: slowDown('7'),
      rejected: new RejectedError(slowDown('8'), 'Limit'),
      bad: slowDown('\n'),
      full,
    };
    @Controller()
    class Front {
      @Get(':name')
      fail(@Param('name') name: string) {
        throw errors[name];
      }
    }
    const { app, send } = await serve(adapter, {}, { controllers: [Front] });
    const ask = async (name) => {
      const { status, headers } = await fetch(`${await app.getUrl()}/${name}`);
      return [status, headers.get('retry-after')];
    };
    expect(await Promise.all(['thrown', 'rejected', 'bad'].map(ask))).toEqual([
      [429, '7'],
      [429, '8'],
      [500, null],
    ]);

    const logged = vi.spyOn(Logger.prototype, 'error');
    onTestFinished(() => logged.mockRestore());
    expect(await send('/full')).toEqual({ status: 503, body: { statusCode: 503, message: 'Service Unavailable' } });
    expect(logged.mock.calls).toEqual([[full]]);
  });

  it.each(['static', 'durable', 'scoped'])('keeps a request out of durable providers, on a %s route', async (route) => {
    const tenants = { a: ContextIdFactory.create(), b: ContextIdFactory.create() };
    ContextIdFactory.apply({
      attach: (id, { headers: { tenant } }) => ({
        resolve: ({ isTreeDurable }) => (isTreeDurable ? tenants[tenant] : id),
        payload: { tenant },
      }),
    });
    onTestFinished(() => ContextIdFactory.apply(undefined as never));
    const made: unknown[] = [];
    @Injectable({ scope: Scope.REQUEST, durable: true })
    class Tenant {
      constructor(@Inject(REQUEST) readonly payload) {
        made.push(payload.headers ? 'a request' : payload.tenant);
      }
    }
    @Injectable({ scope: Scope.REQUEST })
    class Visitor {
      constructor(@Inject(REQUEST) readonly request) {}
    }
    @Controller()
    class Front {
      constructor(@Inject({ static: HttpAdapterHost, durable: Tenant, scoped: Visitor }[route]) _other) {}
      @Get()
      greet() {}
    }
    @Pipeline({ service: Front, method: 'greet', scope: 'run' })
    class Greet {
      constructor(
        readonly tenant: Tenant,
        readonly visitor: Visitor,
      ) {}
      handle() {
        return finish(`${this.visitor.request.headers?.name} of ${this.tenant.payload.tenant}`);
      }
    }
    const { send } = await serve(
      adapter,
      { components: [Greet] },
      { controllers: [Front], providers: [Tenant, Visitor] },
    );
    const as = async (name, tenant) => (await send('/', { headers: { name, tenant } })).body;
    expect([await as('ann', 'a'), await as('bob', 'a'), await as('cy', 'b')]).toEqual([
      'ann of a',
      'bob of a',
      'cy of b',
    ]);
    expect(made).toEqual(['a', 'b']);
  });

  it("does not give a resolver's user to the request in whose callback it runs", async () => {
    const [entered, resolved] = [gate(), gate()];
    let inFirst;
    @Controller()
    class Front {
      constructor(readonly creator: ExternalContextCreator) {}
      @Get('first')
      async first() {
        inFirst = AsyncResource.bind((work) => work());
        entered.open();
        await resolved.opened;
        return this.who();
      }
      @Get('second')
      second(@Req() req) {
        // As @nestjs/graphql calls a resolver.
        const none = undefined;
        const resolver = this.creator.create(this, this.who, 'who', none, none, none, none, none, 'graphql');
        return inFirst(() => resolver({}, {}, { req }, {})).finally(resolved.open);
      }
      who() {
        return currentPrincipal()!.name;
      }
    }
    const principal = (context) => {
      const { headers } = context.getType() === 'http' ? requestIn(context) : context.getArgByIndex(2).req;
      return { name: headers.name, roles: [] };
    };
    const { send } = await serve(adapter, { ambient: true, principal }, { controllers: [Front] });
    const first = send('/first', { headers: { name: 'ann' } });
    await entered.opened;
    expect([(await send('/second', { headers: { name: 'bob' } })).body, (await first).body]).toEqual(['bob', 'ann']);
  });

  it('gives @RolesAllowed the user that a guard found, for that request alone', async () => {
    @Injectable()
    class SignIn {
      async canActivate(context) {
        const request = requestIn(context);
        request.user = request.headers.user && JSON.parse(request.headers.user);
        return true;
      }
    }
    const both = gate();
    let waiting = 0;
    @Injectable()
    class Admin {
      @RolesAllowed('admin')
      async who() {
        if (++waiting === 2) both.open();
        await both.opened;
        return currentPrincipal()!.name;
      }
    }
    @Controller()
    class Front {
      constructor(readonly admin: Admin) {}
      @Get()
      who() {
        return this.admin.who();
      }
    }
    const providers = [Admin, { provide: APP_GUARD, useClass: SignIn }];
    const principal = async (context) => requestIn(context).user;
    const { send } = await serve(adapter, { principal }, { controllers: [Front], providers });
    const as = (name, roles) => send('/', { headers: { user: JSON.stringify({ name, roles }) } });

    const admins = await Promise.all([as('ann', ['admin']), as('bob', ['admin'])]);
    expect(admins.map(({ body }) => body)).toEqual(['ann', 'bob']);
    const forbidden = { status: 403, body: { statusCode: 403, message: 'Forbidden' } };
    expect([await as('cy', ['clerk']), await send('/')]).toEqual([forbidden, forbidden]);
    expect((await as('di', 'admin')).status).toBe(500);
  });

  describe('a request', () => {
    async function tenants(inGuard = async () => {}, inRoute = async () => {}) {
      const TENANT = createKey<string>('tenant', { inherited: true });
      const disposed: string[][] = [];
      const closed = gate();
      @Component({ scope: 'request' })
      class Calls {
        readonly list: string[] = [];
        dispose() {
          disposed.push(this.list);
        }
      }
      @Injectable()
      class Work {
        step(_name: string) {}
      }
      @Pipeline({ service: Work, method: 'step', scope: 'request' })
      class Note {
        constructor(readonly calls: Calls) {}
        handle({ args }: AnyCall, run) {
          this.calls.list.push(`${args[0]} for ${run.get(TENANT)}`);
        }
      }
      @Injectable()
      class Guard {
        constructor(readonly work: Work) {}
        async canActivate() {
          this.work.step('guard');
          await inGuard();
          return true;
        }
      }
      @Controller()
      class Front {
        constructor(readonly work: Work) {}
        @Post()
        @UseGuards(Guard)
        async post() {
          await inRoute();
          this.work.step('route');
        }
      }
      @Module({ controllers: [Front], providers: [Work] })
      class Feature {
        configure(consumer) {
          const setTenant = (request, response, next) => {
            currentRun()!.set(TENANT, request.headers.tenant);
            response.on('close', closed.open);
            next();
          };
          consumer.apply(setTenant).forRoutes(Front);
        }
      }
      const { send } = await serve(adapter, { ambient: true, components: [Calls, Note] }, { imports: [Feature] });
      const post = (tenant, signal?) => send('/', { body: { text: 'x'.repeat(90_000) }, headers: { tenant }, signal });
      return { post, disposed, closed };
    }

    it('is the outermost run, from the middleware to the response', async () => {
      const both = gate();
      let waiting = 0;
      const { post, disposed } = await tenants(() => (++waiting === 2 && both.open(), both.opened));
      expect((await Promise.all([post('a'), post('b')])).map(({ status }) => status)).toEqual([201, 201]);
      await vi.waitFor(() => expect(disposed).toHaveLength(2), 30_000);
      expect(disposed.sort()).toEqual([
        ['guard for a', 'route for a'],
        ['guard for b', 'route for b'],
      ]);
    });

    it.each(['guard', 'route'])('keeps its keys when the client leaves during the %s', async (stage) => {
      const client = new AbortController();
      const leave = () => (client.abort(), closed.opened);
      const { post, disposed, closed } = await (stage === 'guard' ? tenants(leave) : tenants(undefined, leave));
      await expect(post('a', client.signal)).rejects.toThrow(/abort/);
      await vi.waitFor(() => expect(disposed.flat()).toEqual(['guard for a', 'route for a']), 30_000);
      expect(disposed).toHaveLength(stage === 'guard' ? 2 : 1);
    });

    it.each(['DEFAULT', 'REQUEST'])(
      "gives handlers Nest's request-scoped providers, under a %s controller",
      async (scope) => {
        const made: unknown[] = [];
        @Injectable()
        class Visitor {
          readonly name: string;
          constructor(@Inject(REQUEST) request) {
            this.name = request.headers.name.toUpperCase();
            made.push(this.name);
          }
        }
        @Injectable()
        class Desk {
          greet(): string {
            return 'nobody';
          }
        }
        @Pipeline({ service: Desk, method: 'greet', order: 1, scope: 'run' })
        class Scanned {
          constructor(readonly visitor: Visitor) {}
          around(_call, next) {
            return `${this.visitor.name} and ${next()}`;
          }
        }
        @Pipeline({ service: Desk, method: 'greet', order: 2 })
        class Listed {
          constructor(readonly visitor: Visitor) {}
          handle() {
            return finish(this.visitor.name);
          }
        }
        @Controller()
        class Front {
          constructor(
            readonly desk: Desk,
            @Inject(scope === 'REQUEST' ? Visitor : Desk) _other,
          ) {}
          @Get()
          greet() {
            return this.desk.greet();
          }
        }
        @Controller('health')
        class Health {
          @Get()
          health() {
            return 'ok';
          }
        }
        const metadata = { controllers: [Front, Health], providers: [Desk, Visitor, Listed] };
        const { app, send } = await serve(adapter, { components: [Scanned] }, metadata);

        expect((await send('/', { headers: { name: 'ann' } })).body).toBe('ANN and ANN');
        expect((await send('/', { headers: { name: 'bob' } })).body).toBe('BOB and BOB');
        expect([made, (await send('/health')).body, (await send('/')).status]).toEqual([['ANN', 'BOB'], 'ok', 500]);
        expect(() => app.get(Desk).greet()).toThrow(/Visitor is request-scoped in Nest/);
      },
    );
  });

  it('weaves a guard and a middleware that a handler names', async () => {
    @Injectable()
    class Guard {
      canActivate() {
        return true;
      }
    }
    @Injectable()
    class Middleware {
      use(_request, _response, next) {
        next();
      }
    }
    @Controller()
    @UseGuards(Guard)
    class Front {
      @Get()
      get() {}
    }
    @Module({ controllers: [Front] })
    class Feature {
      configure(consumer) {
        consumer.apply(Middleware).forRoutes(Front);
      }
    }
    const spies = [spyOn({ service: Middleware, method: 'use' }), spyOn({ service: Guard, method: 'canActivate' })];
    const { send } = await serve(adapter, { components: spies.map(({ Spy }) => Spy) }, { imports: [Feature] });
    await send('/');
    expect(spies.flatMap(({ calls }) => calls)).toEqual(['Middleware.use', 'Guard.canActivate']);
  });
});
