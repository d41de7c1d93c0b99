import ts from 'typescript';
import { expect, it } from 'vitest';
import { node, project } from '../support/project';

const source = `
import { bootstrap, createDecorator, Service, Use } from 'pipeweave';
const Said = createDecorator('Said', {}, (text: string) => () => console.log(text));

@Said('class')
@Service()
class Orders {
  @Said('method') @Use(() => console.log('used')) place() {}
  list() {}
}

// Neither exported nor a service: the scan finds it by its one decorator.
@Said('alone')
class Plain {
  go() {}
}

try {
  class Bare { @(Said as any) go() {} }
} catch (error) {
  console.log(error.message);
}

bootstrap({ scan: ['.'] }).then((app) => {
  app.get(Orders).place();
  app.get(Orders).list();
  app.get(Plain).go();
});`;

it.each([true, false])(
  'runs on methods and classes with experimentalDecorators: %s',
  async (experimentalDecorators) => {
    const compilerOptions = { experimentalDecorators, target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.CommonJS };
    const folder = project({ 'main.js': ts.transpileModule(source, { compilerOptions }).outputText });
    const { stdout, stderr } = await node(['main.js'], folder);
    expect([stdout, stderr]).toEqual(['Write @Said() with its parentheses.\nmethod\nused\nclass\nalone\n', '']);
  },
);
