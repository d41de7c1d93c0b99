import { ConsoleLogger, Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { finish, Pipeline, type Call } from 'pipeweave';
import { RolesAllowed } from 'pipeweave/security';
import { expect, it, onTestFinished, vi } from 'vitest';
import { rootOf } from './support';

@Injectable()
class Mailer {
  send(to: string) {
    return `really sent to ${to}`;
  }
}

@Injectable()
class Users {
  save(name: string) {
    return `saved ${name}`;
  }
}

@Pipeline({ service: Users, method: 'save' })
class Welcome {
  constructor(readonly mailer: Mailer) {}
  handle({ args }: Call<Users, 'save'>) {
    args[0] = this.mailer.send(args[0]);
  }
}

const Root = rootOf({ components: [Welcome] }, { providers: [Users, Mailer] });
const builder = () => Test.createTestingModule({ imports: [Root] });

it('weaves a testing module without init(), and gives handlers the overrides', async () => {
  const module = await builder()
    .overrideProvider(Mailer)
    .useValue({ send: (to) => `mocked ${to}` })
    .compile();
  expect(module.get(Users).save('ann')).toBe('saved mocked ann');
});

it.each(['useValue', 'useClass', 'useFactory'])("gives a service's handlers to its override by %s", async (how) => {
  class Fake {
    save(name: string) {
      return `faked ${name}`;
    }
  }
  const given = { useValue: new Fake(), useClass: Fake, useFactory: { factory: () => new Fake() } };
  const module = await builder().overrideProvider(Users)[how](given[how]).compile();
  expect(module.get(Users).save('ann')).toBe('faked really sent to ann');
});

it('overrides a handler that is in none of the modules', async () => {
  const module = await builder()
    .overrideProvider(Welcome)
    .useValue({ handle: () => finish('skipped') })
    .compile();
  expect(module.get(Users).save('ann')).toBe('skipped');
});

it('lets modules that are never closed share a mock, which stays a mock', async () => {
  const mock = { save: vi.fn() };
  for (const word of ['first', 'second']) {
    const overridden = builder().overrideProvider(Users).useValue(mock);
    const module = await overridden
      .overrideProvider(Mailer)
      .useValue({ send: () => word })
      .compile();
    mock.save.mockReturnValueOnce(`${word} result`);
    expect(module.get(Users).save('ann')).toBe(`${word} result`);
    expect(mock.save).toHaveBeenLastCalledWith(word);
  }
});

it("gets warnings past a testing module's logger, such as that forRoot() is missing", async () => {
  const printed = vi.spyOn(ConsoleLogger.prototype, 'error').mockImplementation(() => {});
  onTestFinished(() => printed.mockRestore());
  class OnMethod {
    @RolesAllowed('admin')
    purge() {}
  }
  class Heir extends OnMethod {}
  @RolesAllowed('admin')
  class OnClass {
    purge() {}
  }
  await Test.createTestingModule({ providers: [Users, Mailer] }).compile();
  await Test.createTestingModule({ providers: [Users, Mailer, Welcome, OnMethod, Heir, OnClass] }).compile();
  await Test.createTestingModule({ imports: [rootOf({}, { providers: [OnMethod] })] }).compile();
  expect(printed.mock.calls.map(([message]) => message)).toEqual([
    expect.stringMatching(/declared on Welcome, OnMethod, Heir, OnClass will not run. Import PipeweaveModule/),
    expect.stringContaining('OnMethod.purge has @RolesAllowed, which will deny'),
  ]);
});
