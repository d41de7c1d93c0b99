import { involve, type Report } from '../container/node';
import { classNode } from '../container/nodes';
import { nameOf, type Class } from '../contract/token';
import { allMethodsOf } from '../decorators/methods';
import { Route } from '../decorators/route';
import { messageOf } from '../errors/pipeweave-error';
import type { Bindings } from './bindings';

/** Reads a class's route tables, if it has any. Returns the instance that this took, for the container to keep. */
export function readTables(type: Class<object>, bindings: Bindings, report: Report): object | undefined {
  const tables = allMethodsOf(type).filter(({ kind }) => kind === 'table');
  if (tables.length === 0) return undefined;

  let unknownParameter = false;
  const { needs, site } = classNode(type, () => (unknownParameter = true));
  if (unknownParameter || needs.some((need) => need.identifier !== undefined)) {
    const fix = 'Move the table to a class of its own, and inject into its handlers instead.';
    const message = `${nameOf(type)} holds a route table, which is read before anything is made, so it can take no dependencies. ${fix}`;
    report({ kind: 'invalid-declaration', message, involved: involve({ name: nameOf(type), site }) });
    return {};
  }

  let instance: object | undefined;
  for (const table of tables) {
    const name = `${nameOf(type)}.${table.method}()`;
    const fault = (message: string, cause?: unknown): void =>
      report({ kind: 'invalid-declaration', message, involved: involve({ name, site: table.site }), cause });
    let routes: unknown;
    try {
      instance ??= Reflect.construct(type, []) as object;
      routes = Reflect.apply(Reflect.get(instance, table.method), instance, []);
    } catch (cause) {
      fault(`Reading the route table ${name} threw: ${messageOf(cause)}`, cause);
      continue;
    }
    if (Array.isArray(routes) && routes.every((route) => route instanceof Route)) {
      for (const { definition } of routes) bindings.addRoute(name, definition);
    } else {
      fault(`The route table ${name} must return an array of route(...) and everyRoute(...), and not be async.`);
    }
  }
  return instance ?? {};
}
