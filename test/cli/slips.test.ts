import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { describe, expect, it } from 'vitest';
import { project, root } from '../support/project';
import { pipeweave } from './command';

/** A project with TypeScript installed, whose `src/app.ts` is compiled to `out/app.js` with no source map. */
function compiled(source: string) {
  const compilerOptions = { module: 'node16', target: 'es2022', strict: true, experimentalDecorators: true, types: [] };
  const tsconfig = { compilerOptions: { ...compilerOptions, rootDir: 'src', outDir: 'out' } };
  const { outputText } = ts.transpileModule(source, {
    compilerOptions: { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022, experimentalDecorators: true },
  });
  return withCompiler({ 'tsconfig.json': JSON.stringify(tsconfig), 'src/app.ts': source, 'out/app.js': outputText });
}

function withCompiler(files) {
  const cwd = project(files);
  symlinkSync(join(root, 'node_modules/typescript'), join(cwd, 'node_modules/typescript'));
  return cwd;
}

/** Each line that ends in a mark must be reported as that, and no other line at all. */
const SLIPS = `import { bootstrap, finish, Pipeline, reject as refuse, Service, type Call, type Next } from 'pipeweave';
import * as weave from 'pipeweave';
declare const store: { find(): Promise<string>; cached(): string | undefined; query(): { then(done: () => void): void } };

class Users {
  inferred() { return store.find(); } // not declared async
  declared(): Promise<string> { return store.find(); } // not declared async
  async right() { return store.find(); }
  told() { return store.find(); }
  audited() { return store.find(); }
  builder() { return store.query(); }
  awaitedBuilder() { return store.query(); } // would be run
  allows(): boolean { return false; } // always counts as true
}
@Pipeline({ service: Users, method: ['inferred', 'declared', 'right', 'builder'] })
class Guard {
  handle({ args }: { args: unknown[] }) {
    if (args[0]) refuse('no'); // reject() is dropped
    args[1] || weave.reject('no'); // reject() is dropped
    this.deny(); // deny() is dropped
    args.forEach((arg) => { if (!arg) return refuse('no'); }); // leaves only a callback
    void new Promise((_resolve, reject) => { reject(new Error()); });
    const kept = refuse('no');
    if (args[2]) return kept;
  }
  deny() { return refuse('no'); }
}
@Pipeline({ service: Users, method: ['told', 'awaitedBuilder', 'allows'], async: true })
class Waits { handle() {} }
@Pipeline({ service: Users, method: 'audited' })
class Audit { after() {} }

type Load = Call<Notes, 'never' | 'sometimes' | 'passed' | 'set' | 'ended' | 'helped' | 'wrapped'>;
@Service({ implement: { never: 'async', sometimes: 'async', passed: 'async', set: 'async', ended: 'async', helped: 'async', wrapped: 'async', save: 'sync', clear: 'async' } })
abstract class Notes {
  abstract never(): Promise<string>; // returns true when no handler
  abstract sometimes(): Promise<string | undefined>; // returns true when no handler
  abstract passed(): Promise<string>; // returns true when no handler
  abstract set(): Promise<string>;
  abstract ended(): Promise<string>;
  abstract helped(): Promise<string>;
  abstract wrapped(): Promise<string>;
  abstract save(): boolean;
  abstract clear(): Promise<void>;
}
@Pipeline({ service: Notes, method: ['never', 'save', 'clear'] })
class Log { handle() {} }
@Pipeline({ service: Notes, method: 'sometimes' })
class Cache { handle(call: Load) { if (!store.cached()) return; call.result = store.cached(); } }
@Pipeline({ service: Notes, method: 'passed' })
class Timed { async around(_call: Load, next: Next<Load>) { const value = await next(); return value; } }
@Pipeline({ service: Notes, method: 'set' })
class Sets { async handle(call: Load) { try { call.result = await store.find(); } catch { return refuse('gone'); } } }
@Pipeline({ service: Notes, method: 'ended' })
class Ends { handle() { return store.cached() ? finish('hit') : refuse('miss'); } }
@Pipeline({ service: Notes, method: 'helped' })
class Helps { handle(call: Load) { this.fill(call); } fill(call: Load) { call.result = ''; } }
@Pipeline({ service: Notes, method: 'wrapped' })
class Wraps { around() { return store.find(); } }
void bootstrap({ components: [Guard, Waits, Audit, Log, Cache, Timed, Sets, Ends, Helps, Wraps] });
`;

describe('check reads the source', () => {
  it('and gives the file and line of each slip, and of nothing that is right', async () => {
    const { code, stdout } = await pipeweave(['check', 'out/app.js'], compiled(SLIPS));
    const reports = [...stdout.matchAll(/^(.+)\n +.+ at src.app\.ts:(\d+)$/gm)];
    const marks = SLIPS.split('\n').flatMap((line, index) => {
      const mark = line.split(' // ')[1];
      return mark ? [[index + 1, expect.stringContaining(mark)]] : [];
    });
    expect(reports.map(([, text, line]) => [Number(line), text]).sort(([a], [b]) => +a - +b)).toEqual(marks);
    expect([code, /Found \d+/.exec(stdout)[0]]).toEqual([1, 'Found 3']);
  });

  it('of JavaScript too, and fails for a warning only with --strict', async () => {
    const cwd = withCompiler({
      'app.js': `const { bootstrap, Pipeline, reject } = require('pipeweave');
        class Users { load() { return Promise.resolve(1); } }
        class Guard { handle() { this.deny(); } deny() { return reject('no'); } }
        Pipeline({ service: Users, method: 'load' })(Guard);
        bootstrap({ components: [Guard] });`,
    });
    const { code, stdout } = await pipeweave(['check', 'app.js'], cwd);
    expect([code, stdout]).toEqual([0, expect.stringMatching(/app\.js:3\n[^]*app\.js:2\n[^]*, but 2 warnings\.\n$/)]);
    expect((await pipeweave(['check', 'app.js', '--strict'], cwd)).code).toBe(1);
  });

  it('or says that it has no compiler to do so', async () => {
    const cwd = project({
      'tsconfig.json': '{}',
      'node_modules/typescript/index.js': `exports.version = '7.0.0';`,
      'app.js': `require('pipeweave').bootstrap({});`,
    });
    expect(await pipeweave(['check', 'app.js'], cwd)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('install @typescript/typescript6'),
    });
  });
});

describe.each(["Endpoint('/orders', { deps: ['db'] })", "Valve({ deps: ['db'] })"])('a scanned %s', (decorator) => {
  const site = (server: string) =>
    project({
      'parts/orders.js': `class Orders { get() {} handle() {} }\nrequire('pipeweave/http').${decorator}(Orders);`,
      'main.js': `const { bootstrap, provide } = require('pipeweave');
        bootstrap({ scan: ['./parts'] }).then((app) => require('pipeweave/http').createServer(${server}, app).start());`,
    });

  it('that lacks a dependency is a problem', async () => {
    const problem = { code: 1, stdout: expect.stringMatching(/Found 1 wiring problem[^]*db[^]*orders\.js:2/) };
    expect(await pipeweave(['check', 'main.js'], site('{}'))).toMatchObject(problem);
    expect(await pipeweave(['check', 'main.js', '--http'], site('{}'))).toMatchObject(problem);
  });

  it('is only a warning where a context may provide it', async () => {
    const cwd = site(`{ contexts: [{ providers: [provide('db', { useValue: 1 })] }] }`);
    expect(await pipeweave(['check', 'main.js'], cwd)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('check --http tells'),
    });
    // The valve is the server's, and so above the context.
    expect((await pipeweave(['check', 'main.js', '--http'], cwd)).code).toBe(decorator.startsWith('Valve') ? 1 : 0);
  });
});

it.each([
  ['void bootstrap({});', true],
  ['void bootstrap({ ambient: true });', false],
  ['createChain({ ambient: true }); void bootstrap({});', false],
])(
  'warns of currentRun() only where nothing has ambient: %s',
  async (start, warns) => {
    const cwd = compiled(`import { bootstrap, createChain, currentRun } from 'pipeweave';
    export const id = () => currentRun()?.id;
    ${start}`);
    const { stdout } = await pipeweave(['check', 'out/app.js'], cwd);
    expect(stdout).toContain('No wiring problems');
    expect(/always gives undefined.*\n +currentRun\(\) at src.app.ts:2/.test(stdout)).toBe(warns);
  },
  120_000,
);
