export interface Variant {
  readonly type?: 'commonjs' | 'module';
  /** Standard decorators, in place of the experimental ones. */
  readonly standard?: boolean;
  /** Lists each constructor's dependencies, for a toolchain that emits no metadata. */
  readonly deps?: boolean;
}

/** What the application prints when its handlers ran in order, each with its dependencies. */
export const GREETING = 'Hello, ADA! trim,shout 42';

/** A service, its handlers, a bean and a route table, each in its own file. None imports reflect-metadata. */
export function greeter({ type = 'commonjs', standard = false, deps = false }: Variant): Record<string, string> {
  const extension = type === 'module' ? '.js' : '';
  const needs = (list: string) => (deps ? `deps: [${list}]` : '');
  const handler = (name: string, order: number, change: string) => `
    import { Pipeline, type Call } from 'pipeweave';
    import { Greeter } from '../greeter${extension}';
    import { Trail } from '../trail${extension}';
    @Pipeline({ service: Greeter, method: 'greet', order: ${order}, ${needs('Trail')} })
    export class ${name} {
      constructor(private readonly trail: Trail) {}
      handle(call: Call<Greeter, 'greet'>) {
        this.trail.steps.push('${name.toLowerCase()}');
        call.args[0] = call.args[0].${change}();
      }
    }`;
  const compilerOptions = {
    target: 'es2022',
    module: 'nodenext',
    strict: true,
    types: [],
    rootDir: 'src',
    outDir: 'out',
    experimentalDecorators: !standard,
    emitDecoratorMetadata: !standard,
  };
  return {
    'package.json': JSON.stringify({ type }),
    'tsconfig.json': JSON.stringify({ compilerOptions, include: ['src'] }),
    'src/trail.ts': `
      import { Component } from 'pipeweave';
      @Component() export class Trail { readonly steps: string[] = []; }`,
    'src/greeter.ts': `
      import { Service } from 'pipeweave';
      import { Salutation } from './setup${extension}';
      @Service({ ${needs('Salutation')} })
      export class Greeter {
        readonly #word: string;
        constructor(salutation: Salutation) { this.#word = salutation.word; }
        greet(name: string) { return this.#word + ', ' + name + '!'; }
      }`,
    'src/handlers/shout.ts': handler('Shout', 10, 'toUpperCase'),
    'src/handlers/trim.ts': handler('Trim', 2, 'trim'),
    'src/setup.ts': `
      import { Bean, Configuration, route, RouteTable } from 'pipeweave';
      export class Salutation { constructor(readonly word: string) {} }
      export class Sum { total = 20; }
      @Configuration()
      export class Setup {
        @Bean(Salutation) async salutation() { return new Salutation('Hello'); }
        @RouteTable() routes() { return [route(Sum, [(sum) => { sum.total += 1; }, (sum) => { sum.total *= 2; }])]; }
      }`,
    'src/use.ts': `
      import { PipelineExecutor, type Application } from 'pipeweave';
      import { Greeter } from './greeter${extension}';
      import { Sum } from './setup${extension}';
      import { Trail } from './trail${extension}';
      export async function use(app: Application) {
        const sum = new Sum();
        await app.get(PipelineExecutor).run(sum);
        const text = [app.get(Greeter).greet(' ada '), app.get(Trail).steps.join(), sum.total].join(' ');
        await app.close();
        return text;
      }`,
    'src/main.ts': `
      import { bootstrap, EnablePipelines } from 'pipeweave';
      import { use } from './use${extension}';
      @EnablePipelines() class App {}
      ${type === 'module' ? 'await' : 'void'} bootstrap(App).then(use).then(console.log);`,
  };
}
