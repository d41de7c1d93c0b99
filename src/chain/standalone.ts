import type { AnyHandler } from '../contract/handler';
import type { RunObserver } from '../contract/observer';
import { nameOf, type Class } from '../contract/token';
import type { Environment } from '../engine/run/environment';
import { PipeweaveError } from '../errors/pipeweave-error';
import { Activity } from '../lifecycle/activity';
import { defaultLogger, type Logger } from '../lifecycle/logger';

/** What an application would otherwise decide for a chain. */
export interface EngineOptions {
  /** Default: silent but for errors that nobody else will see, which go to `console.error`. */
  readonly logger?: Logger;
  readonly observers?: readonly RunObserver[];
  /** Makes `currentRun()` work, at a cost to every promise in the process. */
  readonly ambient?: boolean;
}

/** The surroundings of a chain that has no application. A class is constructed once, with no arguments. */
export function standaloneEnvironment(options: EngineOptions): Environment {
  const instances = new WeakMap<Class, AnyHandler>();
  return {
    logger: options.logger ?? defaultLogger,
    ambient: options.ambient ?? false,
    observers: options.observers ?? [],
    handlerOf(type) {
      if (type.length > 0) throw noContainer(`${type.name} has dependencies`, `Add new ${type.name}(...) instead`);
      if (!instances.has(type)) instances.set(type, Reflect.construct(type, []));
      return { shape: instances.get(type)! };
    },
    resolve(identifier) {
      throw noContainer(`A handler asked for ${nameOf(identifier)}`, 'Pass it to the handler');
    },
    activity: new Activity(),
  };
}

function noContainer(what: string, fix: string): PipeweaveError {
  const message = `${what}, but this chain runs without an application. ${fix}, or put the chain in a route table.`;
  return new PipeweaveError('PW_NO_PROVIDER', message);
}
