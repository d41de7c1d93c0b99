// Imports a framework, declares components as the compiler would, starts them, and prints the time and peak memory.
const { load } = require('../subject.cjs');

const started = performance.now();
const [name, argument] = process.argv.slice(2);
let made = 0;

/** Each component depends on up to two earlier ones. */
function declare(decorator) {
  const types = [];
  for (let index = 0; index < Number(argument); index++) {
    const needs = index === 0 ? [] : [types[index >> 1], types[index >> 2]];
    const type = class {
      constructor(...given) {
        if (given.length === needs.length && given.every((value, at) => value instanceof needs[at])) made++;
      }
    };
    Object.defineProperty(type, 'name', { value: `Component${index}` });
    types.push(Reflect.decorate([decorator(), Reflect.metadata('design:paramtypes', needs)], type));
  }
  return types;
}

const contenders = {
  async pipeweave() {
    const { bootstrap, Component } = load();
    await bootstrap({ components: declare(Component) });
  },
  tsyringe() {
    require('../../node_modules/reflect-metadata');
    const { container, singleton } = require('../../node_modules/tsyringe');
    for (const type of declare(singleton)) container.resolve(type);
  },
  async NestJS() {
    require('reflect-metadata');
    const { Injectable, Module } = require('@nestjs/common');
    class Root {}
    Module({ providers: declare(Injectable) })(Root);
    await require('@nestjs/core').NestFactory.createApplicationContext(Root, { logger: false });
  },
  async scan() {
    await load().bootstrap({ scan: [process.argv[4]] });
    made = globalThis.constructed;
  },
  import() {
    for (let index = 0; index < Number(argument); index++) require(`${process.argv[4]}/c${index}.js`);
    made = globalThis.loaded;
  },
};

Promise.resolve(contenders[name]()).then(() => {
  if (made !== Number(argument)) throw new Error(`${name} made ${made} of ${argument}.`);
  console.log(JSON.stringify({ ms: performance.now() - started, mb: process.resourceUsage().maxRSS / 1024 }));
});
