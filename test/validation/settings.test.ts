import { inspect } from 'node:util';
import { Expose, Transform } from 'class-transformer';
import { Allow, IsBoolean, IsInt, IsObject, IsOptional, IsString, IsUrl, Max } from 'class-validator';
import { ValidateBy, ValidateNested } from 'class-validator';
import { Component, provide, provideConfig } from 'pipeweave';
import { testApplication } from 'pipeweave/testing';
import { expect, it, onTestFinished, vi } from 'vitest';
import { problemsOf, start } from '../support/app';

class Config {
  @IsUrl({ protocols: ['postgres'], require_tld: false }) databaseUrl: string;
  @IsInt() @Max(65535) port = 8080;
  @IsBoolean() debug = true;
  @IsString({ each: true }) origins: string[] = [];
}
const DATABASE_URL = 'postgres://db/shop';

const read = async (type, source?): Promise<any> =>
  (await start({ providers: [provideConfig(type, source)] })).get(type);
const complaintsOf = async (type, source) =>
  (await problemsOf({ providers: [provideConfig(type, source)] })).map(({ message }) => message);

it('injects an instance, read from the environment at start-up', async () => {
  @Component()
  class Database {
    constructor(readonly config: Config) {}
  }
  const provider = provideConfig(Config);
  onTestFinished(() => void vi.unstubAllEnvs());
  for (const [name, value] of Object.entries({ DATABASE_URL, PORT: '80', DEBUG: 'false', ORIGINS: '' })) {
    vi.stubEnv(name, value);
  }
  const { config } = (await start({ components: [Database], providers: [provider] })).get(Database);
  expect(config).toStrictEqual(Object.assign(new Config(), { databaseUrl: DATABASE_URL, port: 80, debug: false }));
});

it.each([
  [{ PORT: ' 80\r' }, { port: 80 }],
  [
    { PORT: '', DEBUG: '  ' },
    { port: 8080, debug: true },
  ],
  [{ DATABASE_URL: ` ${DATABASE_URL}\n` }, { databaseUrl: DATABASE_URL }],
  ...['false', 'FALSE', ' False ', '0', 'no', 'off'].map((DEBUG) => [{ DEBUG }, { debug: false }]),
  [
    { '\uFEFFPORT': '80', 'DEBUG ': 'no' },
    { port: 80, debug: false },
  ],
  [{ ORIGINS: 'a, b ,' }, { origins: ['a', 'b'] }],
  [{ ORIGINS: '["a,b"]' }, { origins: ['a,b'] }],
  [{ ORIGINS: '[::1], [::2]' }, { origins: ['[::1]', '[::2]'] }],
  [
    { port: 81, debug: false },
    { port: 81, debug: false },
  ],
])('reads %j', async (source, expected) => {
  expect(await read(Config, { DATABASE_URL, ...source })).toMatchObject(expected);
});

it('lists each bad setting beside the other problems, and shows no value', async () => {
  @Component({ deps: ['absent'] })
  class Needy {}
  const options = { components: [Needy], providers: [provideConfig(Config, { PORT: 'hush', DEBUG: 'hush' })] };
  const problems = await problemsOf(options);
  expect(problems.map(({ kind }) => kind)).toEqual([...Array(3).fill('invalid-setting'), 'missing-provider']);
  expect(problems.slice(0, 3).map(({ message }) => message)).toEqual([
    'The setting DATABASE_URL of Config is not set: databaseUrl must be a URL address.',
    'The setting PORT of Config is not valid: port must not be greater than 65535; port must be an integer number.',
    'The setting DEBUG of Config is not valid: debug must be a boolean value.',
  ]);
  expect(problems[0].involved[0].location?.file).toBe(import.meta.filename);
});

it('shows no value when a transform, a rule or a message would', async () => {
  class Risky {
    @Transform(({ value }) => JSON.parse(value)) @Allow() keys: unknown;
    @ValidateBy({ name: 'url', validator: { validate: (value) => Boolean(new URL(value)) } }, { message: 'no URL' })
    home: string;
    @IsInt({ message: ({ value }) => `${value} is no number` }) pin: number;
  }
  const problems = await problemsOf({ providers: [provideConfig(Risky, { KEYS: 'hush', HOME: 'hush', PIN: 'hush' })] });
  expect(problems).toHaveLength(3);
  expect(inspect(problems, { depth: 9 })).not.toContain('hush');
});

it.each([
  [{ ORIGINS: Buffer.from('café', 'latin1').toString() }],
  [{ [Buffer.from('PORT', 'utf16le').toString()]: '80' }],
])('refuses what was not saved as UTF-8 (%#)', async (source) => {
  expect(await complaintsOf(Config, { DATABASE_URL, ...source })).toEqual([expect.stringContaining('UTF-8')]);
});

it('names settings after properties, or as @Expose says', async () => {
  class Names {
    @Allow() s3Bucket: string;
    @Allow() apiURL: string;
    @Allow() HTTPProxy: string;
    @Allow() allowedIPs: string;
    @Allow() LOG_LEVEL: string;
    @Expose({ name: 'npm_package_name' }) @Allow() name: string;
    @IsObject() limits: object;
  }
  const source = {
    S3_BUCKET: 'a',
    API_URL: 'b',
    HTTP_PROXY: 'c',
    ALLOWED_IPS: 'd',
    LOG_LEVEL: 'e',
    npm_package_name: 'f',
  };
  const names = await read(Names, { ...source, LIMITS: '{"a":1}' });
  expect(Object.values(names)).toEqual([...'abcdef', { a: 1 }]);
});

it('reads a nested class from the settings that begin with its name', async () => {
  class Server {
    @IsString() host: string;
    @IsInt() port = 25;
  }
  class Mail {
    @ValidateNested() smtp: Server;
    @IsOptional() @ValidateNested() backup?: Server;
  }
  expect(await read(Mail, { SMTP_HOST: 'a' })).toEqual({ smtp: { host: 'a', port: 25 } });
  expect(await complaintsOf(Mail, { BACKUP_HOST: 'b', BACKUP_PORT: 'x' })).toEqual([
    expect.stringContaining('SMTP_HOST of Mail is not set'),
    expect.stringContaining('BACKUP_PORT of Mail is not valid'),
  ]);
});

it('refuses a setting that would be ignored, an async rule, and a class with no rules', async () => {
  class Forgetful extends Config {
    poolSize = 5;
  }
  class Slow {
    @ValidateBy({ name: 'slow', validator: { validate: async () => true } }) name: string;
  }
  expect(await complaintsOf(Forgetful, { DATABASE_URL, POOL_SIZE: '9' })).toEqual([
    expect.stringContaining('POOL_SIZE is set, but Forgetful.poolSize has no'),
  ]);
  expect(await complaintsOf(Slow, {})).toEqual([expect.stringContaining('async rule')]);
  expect(await complaintsOf(class Bare {}, {})).toEqual([expect.stringContaining('no class-validator decorators')]);
  expect(() => provideConfig(Config, new Map())).toThrow('object of settings');
});

it('reads nothing when a test replaces it', async () => {
  const useValue = new Config();
  const app = await testApplication({
    providers: [provideConfig(Config, {})],
    replace: [provide(Config, { useValue })],
  });
  onTestFinished(() => app.close());
  expect(app.get(Config)).toBe(useValue);
});
