import { nameOf, type Class } from '../../contract/token';
import { declarationOf } from '../../decorators/declarations';
import { allUsesOf } from '../../decorators/uses';
import { isTesting, type Loader, type NestModule } from './insides';
import { nestLogger } from './options';

/** For an application without PipeweaveModule. It goes on, since a unit test may want the bare methods. */
export function warnOfUnwoven(loader: Loader, modules: readonly NestModule[]): void {
  const wrappers = modules.flatMap(({ providers, controllers }) => [...providers.values(), ...controllers.values()]);
  const classes = wrappers.flatMap(({ metatype, inject }) => (metatype && !inject ? [metatype as Class] : []));
  const names = [...new Set(classes)].filter(needsWeaving).map((type) => nameOf(type));
  if (names.length === 0) return;
  const message = `The handlers and guards declared on ${names.join(', ')} will not run. Import PipeweaveModule.forRoot() in the root module.`;
  nestLogger(isTesting(loader)).warn({}, message);
}

function needsWeaving(type: Class): boolean {
  return Boolean(declarationOf(type)?.bindings.length) || allUsesOf(type).length > 0;
}
