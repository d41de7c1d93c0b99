import { Inject, Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { IsInt } from 'class-validator';
import { finish, Pipeline, provideConfig } from 'pipeweave';
import { expect, it } from 'vitest';
import { moduleOf, problemsOf, rootOf, start } from './support';

class Config {
  @IsInt() maxLoans!: number;
}

@Injectable()
class Loans {
  constructor(readonly config: Config) {}
  limits(): number[] {
    return [];
  }
}

// Its factory is made ahead of Nest's other providers, while pipeweave is starting.
@Pipeline({ service: Loans, method: 'limits' })
class Limits {
  constructor(
    readonly config: Config,
    @Inject('limit') readonly limit: number,
  ) {}
  handle() {
    return finish([this.config.maxLoans, this.limit]);
  }
}

const limit = { provide: 'limit', inject: [Config], useFactory: (config: Config) => config.maxLoans };
const metadata = { imports: [moduleOf({ providers: [Loans, limit] })] };
const reading = (source: object) => ({ components: [Limits], providers: [provideConfig(Config, source)] });

it('gives the class of provideConfig() to the providers of every module, and to handlers', async () => {
  const app = await start(reading({ MAX_LOANS: '3' }), metadata);
  expect(app.get(Loans).limits()).toEqual([3, 3]);
  expect(app.get(Loans).config).toBe(app.get(Config));
});

it('lists a bad setting before Nest makes anything', async () => {
  expect(await problemsOf(start(reading({}), metadata))).toEqual([expect.stringMatching(/MAX_LOANS .* is not set/)]);
});

it('reads no setting where a test overrides the class', async () => {
  const module = await Test.createTestingModule({ imports: [rootOf(reading({}), metadata)] })
    .overrideProvider(Config)
    .useValue({ maxLoans: 7 })
    .compile();
  expect(module.get(Loans).limits()).toEqual([7, 7]);
  expect(module.get(Loans).config.maxLoans).toBe(7);
});
