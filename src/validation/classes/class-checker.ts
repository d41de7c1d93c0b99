import type { Class } from '../../contract/token';
import { andThen } from '../../engine/run/maybe-async';
import { invalidOption } from '../../errors/options';
import type { Checked, Checker, Fault } from '../checker';
import { isRecord, type Data } from '../values';
import { instanceOf } from './build';
import { checkObject } from './check';
import { readField, readsObject, type Content, type Field, type Mode } from './field';
import { Models, type Model } from './model';
import { Report } from './report';
import { hasRules, rulesOf } from './rules';
import { refuseBundledCopy } from './transformer';
import { Walk } from './walk';

export function classChecker(type: Class<object>, mode: Mode, models = new Models(mode)): Checker {
  if (!hasRules(type, mode.groups)) {
    const where = mode.groups?.length ? ` in the groups ${mode.groups.join(', ')}` : '';
    throw invalidOption(`${type.name} has no class-validator decorators${where}, so it would check nothing. Add some.`);
  }
  if (mode.parse) refuseBundledCopy();
  let root: Model | undefined;
  const readRoot = (): Model => {
    models.isRead = mode.parse || hasField(type, mode.groups, readsObject);
    return models.of(type);
  };
  return {
    name: type.name,
    isAsync: () => hasField(type, mode.groups, ({ rules }) => rules.some(({ async }) => async)),
    check(value) {
      if (!isRecord(value)) return { issues: [{ path: [], message: 'must be an object' }] };
      root ??= readRoot();
      const report = new Report(new Walk(), []);
      let object: Data | undefined;
      try {
        object = instanceOf(root, value, report.walk, 0);
        checkObject(models.ofInstance(object), object, report);
      } catch (error) {
        report.stop(error);
      }
      return report.isEmpty ? { value: object } : outcomeOf(report, object);
    },
  };
}

function outcomeOf(report: Report, value: unknown): ReturnType<Checker['check']> {
  return andThen(report.list(), (issues: readonly Fault[]): Checked => (issues.length > 0 ? { issues } : { value }));
}

/** Whether `test` holds for a field of the class, or of one that is nested in it. */
function hasField(
  type: Class,
  groups: Mode['groups'],
  test: (field: Field) => boolean,
  seen = new Set<Class>(),
): boolean {
  if (seen.has(type)) return false;
  seen.add(type);
  return [...rulesOf(type, groups)].some(([key, declared]) => {
    const field = readField(type, key, declared, { parse: false, unknown: 'keep' }, () => undefined);
    if (test(field)) return true;
    return field.nested && classesOf(field.content!, key).some((inner) => hasField(inner, groups, test, seen));
  });
}

function classesOf({ type, choose, discriminator }: Content, property: string): Class[] {
  let chosen: Class | undefined;
  try {
    chosen = choose?.({ newObject: {}, object: {}, property });
  } catch {
    // It needs real data. A promise from one of its classes is still awaited.
  }
  const subtypes = discriminator?.subTypes.map(({ value }) => value) ?? [];
  return [type, chosen, ...subtypes].filter((inner) => inner !== undefined);
}
