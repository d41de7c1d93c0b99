// Each contender takes the classes of many graphs and gives a function that resolves one class.
import 'reflect-metadata';
import subject from '../subject.cjs';

async function pipeweave(parts) {
  const { bootstrap, Component } = subject.load();
  for (const { type, deps, scope } of parts) Component({ deps, scope })(type);
  const app = await bootstrap({ components: parts.map(({ type }) => type) });
  return (type) => app.get(type);
}

async function inversify(parts, jitless) {
  const { Container, inject, injectable } = await import('inversify');
  const container = new Container({ jitless });
  for (const { type, deps, scope } of parts) {
    deps.forEach((dependency, place) => inject(dependency)(type, undefined, place));
    injectable()(type);
    const binding = container.bind(type).toSelf();
    if (scope === 'singleton') binding.inSingletonScope();
    else binding.inTransientScope();
  }
  return (type) => container.get(type);
}

async function tsyringe(parts) {
  const { container, injectable, singleton } = await import('tsyringe');
  for (const { type, deps, scope } of parts) {
    Reflect.defineMetadata('design:paramtypes', deps, type);
    (scope === 'singleton' ? singleton() : injectable())(type);
  }
  return (type) => container.resolve(type);
}

export const CONTENDERS = {
  pipeweave: { make: pipeweave },
  'InversifyJS 8, jitless: false': { make: (parts) => inversify(parts, false) },
  'pipeweave, no code generation': { make: pipeweave, execArgv: ['--disallow-code-generation-from-strings'] },
  'InversifyJS 8': { make: (parts) => inversify(parts, true) },
  tsyringe: { make: tsyringe },
};

/** The scope of each level of a binary tree of seven classes, from the top. */
export const ROWS = {
  'seven transients': ['transient', 'transient', 'transient'],
  'three transients on four singletons': ['transient', 'transient', 'singleton'],
  'a singleton': ['singleton', 'singleton', 'singleton'],
};
