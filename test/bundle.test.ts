import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';

const program = `
  const { bootstrap, PipeweaveError, provideConfig, schemaOf } = require('./dist');
  const loaded = () => require.resolve('./dist/shared/validation.js') in require.cache;
  (async () => {
    await bootstrap({ components: [] });
    const before = loaded();
    class Config {}
    Reflect.decorate([require('class-validator').IsString(), Reflect.metadata('design:type', String)], Config.prototype, 'host');
    const { issues } = schemaOf(Config)['~standard'].validate({ host: 1 });
    const app = await bootstrap({ providers: [provideConfig(Config, { HOST: 'db' })] });
    const error = await bootstrap({ providers: [provideConfig(Config, {})] }).catch((error) => error);
    const refused = error instanceof PipeweaveError;
    console.log(JSON.stringify({ before, after: loaded(), issues: issues.length, host: app.get(Config).host, refused }));
  })();`;

it('loads the validation of classes on first use', () => {
  const output = execFileSync(process.execPath, ['-e', program], { cwd: join(import.meta.dirname, '..') });
  expect(JSON.parse(String(output))).toEqual({ before: false, after: true, issues: 1, host: 'db', refused: true });
});
