import { involve, type Report } from '../container/node';
import { nameOf } from '../contract/token';
import { coveredMethodsOf, isHandler } from '../decorators/covered-methods';
import { allUsesOf } from '../decorators/uses';
import { findMethod, type Subject } from '../weave/subject';

/** Reports a decorator on a class that does not reach what it seems to: a handler's work, or any method at all. */
export function checkClassDecorators(subject: Subject, report: Report): void {
  const uses = [subject.type, ...subject.tokens].flatMap(allUsesOf);
  const onClass = uses.filter((placed) => placed.onClass);
  if (onClass.length === 0) return;
  const coversNone = coveredMethodsOf(subject.classes).length === 0;
  const work = isHandler(subject.classes) ? ['handle', 'around'].find((name) => findMethod(subject, name)) : undefined;
  if (!work && !coversNone) return;

  for (const { use } of onClass) {
    if (uses.some((other) => other.method === work && other.use.definition === use.definition)) continue;
    const name = `@${use.definition.name}`;
    const fault = work
      ? `does not cover ${work}(), which is a handler's hook. Put it on that method.`
      : 'covers no method. It passes over hooks, fields, accessors and names that begin with _.';
    report({
      kind: 'invalid-declaration',
      message: `${name} on the class ${nameOf(subject.named)} ${fault}`,
      involved: involve({ name, site: use.site }),
      // It may be meant for the handler's other methods, or for those of a subclass.
      warning: !(work && coversNone),
    });
  }
}
