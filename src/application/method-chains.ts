import { involve, type Finding } from '../container/node';
import { lineageOf, nameOf, type Class } from '../contract/token';
import { declarationOf, siteOf } from '../decorators/declarations';
import type { Planner, StepNode } from '../engine/plan/plan';
import { nearestName } from '../errors/nearest-name';
import { bodyNode } from '../weave/body';
import { signatureOf, type Signature } from '../weave/signature';
import { findMethod, type Subject } from '../weave/subject';
import { checkTiming } from '../weave/timing';
import { arrange, arrangeGroups } from './arrange';
import type { Binding } from './bindings';
import type { BoundChain } from './chains';
import { checkGenerator, planDecoration, wrapRest } from './decorator-layers';
import type { Decoration } from './decorator-steps';
import type { ReportAbout } from './problems';
import type { SyncMethods } from './sync-methods';

/** All that has a place in the chains of one subject. */
export interface Attachments {
  readonly subject: Subject;
  /** Unless the application constructs it, an instance may have a method that its classes only declare. */
  readonly constructed: boolean;
  readonly wide: ReadonlyMap<string, readonly Binding[]>;
  readonly decorations: ReadonlyMap<string, readonly Decoration[]>;
  /** The bindings that name a method, in a group for each token and then one for the class. */
  readonly groups: readonly (readonly Binding[])[];
}

/** Where planning sends what it finds. */
export interface Planning {
  readonly planner: Planner;
  readonly report: ReportAbout;
  readonly syncMethods: SyncMethods;
}

/** One chain for each method that has steps: wide handlers, decorators, its own handlers, and its body. */
export function planMethods(attached: Attachments, planning: Planning): BoundChain[] {
  const methods = new Set<string>();
  for (const group of attached.groups) for (const { method } of group) methods.add(method!);
  for (const byMethod of [attached.decorations, implementedBy(attached.subject), attached.wide]) {
    for (const method of byMethod.keys()) methods.add(method);
  }
  return [...methods].map((method) => planMethod(attached, method, planning)).filter((chain) => chain !== undefined);
}

export function planMethod(attached: Attachments, method: string, planning: Planning): BoundChain | undefined {
  const { subject } = attached;
  const { named, classes } = subject;
  const name = `${nameOf(named)}.${method}`;
  const groups = attached.groups
    .map((group) => group.filter((binding) => binding.method === method))
    .filter((group) => group.length > 0);
  const found = findMethod(subject, method);
  if (found) checkNotListed(subject, method, planning.report);
  else if (!checkBodyless(attached, method, groups.flat(), planning)) return undefined;

  const listed = implementedBy(subject).get(method);
  const signature = signatureOf(classes, method);
  const body = bodyNode(name, found && { holder: found.holder, method, async: signature.async }, siteOf(named));
  const own = [...arrangeGroups(name, groups, planning.report), body];
  // A method whose own handlers are async already gives its callers a promise.
  const mayWait =
    listed === 'async' || signature.async || signature.generator === 'async' || own.some((node) => node.async);
  const target = { name, signature, mayWait };

  const decorations = attached.decorations.get(method) ?? [];
  const decorated = decorations.reduceRight((rest, decoration) => decorate(target, decoration, rest, planning), own);
  const nodes = [...planWide(target, attached.wide.get(method) ?? [], planning), ...decorated];
  if (nodes.length === 1 && nodes[0] === body && !listed) return undefined;

  const chain: BoundChain = {
    name,
    subject: named,
    classes,
    method,
    bodyless: !found && listed !== undefined,
    nodes,
    tail: [],
    woven: true,
    async: listed === 'async',
    generator: signature.generator,
    predicate: signature.returns === Boolean,
  };
  checkTiming(chain, signature, planning.report);
  return chain;
}

interface Target {
  readonly name: string;
  readonly signature: Signature;
  readonly mayWait: boolean;
}

function planWide(target: Target, bindings: readonly Binding[], { report, syncMethods }: Planning): StepNode[] {
  if (bindings.length === 0) return [];
  const tooSlow = bindings.filter(({ node }) => node?.async && !target.mayWait);
  for (const { name, site } of tooSlow) {
    const fix = 'narrow the binding with method or with where(service, method)';
    syncMethods.add({ name, site, fix }, target.name);
  }
  const nodes = arrange(target.name, bindings, report);
  return target.mayWait ? nodes : keepingSync(nodes.filter(({ async }) => !async));
}

function decorate(target: Target, decoration: Decoration, rest: StepNode[], planning: Planning): StepNode[] {
  const { definition, site, async } = decoration.use;
  const own = planDecoration(decoration, planning.planner);
  if (target.signature.generator) checkGenerator(decoration, own, planning.report);
  if (target.mayWait) return wrapRest(decoration, own, rest);
  // An async schema may stand on a method that returns a promise without saying so, and `checkTiming` judges that.
  const isSchema = (node: StepNode): boolean => definition.layer === 'check' && node.composite?.async === true;
  const waits = async || own.some((node) => node.async && !isSchema(node));
  if (!waits) return wrapRest(decoration, keepingSync(own), rest);
  const fix = decoration.onClass ? 'move the decorator to the methods that are' : 'take the decorator off';
  planning.syncMethods.add({ name: `@${definition.name}`, site, fix }, target.name);
  return rest;
}

/** A plain function may return a promise all the same, which only a call can show. */
function keepingSync(nodes: readonly StepNode[]): StepNode[] {
  return nodes.map((node) => ({
    ...node,
    keepsSync: true,
    branches: node.branches.map(({ label, nodes: inner }) => ({ label, nodes: keepingSync(inner) })),
  }));
}

function checkNotListed({ type, named }: Subject, method: string, report: ReportAbout): void {
  const implement = declarationOf(type)?.implement;
  if (!implement || !Object.hasOwn(implement, method)) return;
  const name = nameOf(named);
  const message = `${name}.${method} is listed in implement, but it has a body. Remove one of the two.`;
  report({ kind: 'invalid-declaration', message, involved: involve({ name, site: siteOf(named) }) });
}

/** For a method that none of the subject's classes has. Returns whether there is one to weave all the same. */
function checkBodyless(
  attached: Attachments,
  method: string,
  bindings: Binding[],
  { planner, report }: Planning,
): boolean {
  const { subject, constructed } = attached;
  const implemented = implementedBy(subject);
  const self = { name: nameOf(subject.named), site: siteOf(subject.named) };
  const name = `${self.name}.${method}`;
  if (implemented.has(method)) {
    // A handler that is switched off does not count: the method would return true having done nothing.
    if (bindings.some(({ node, identity }) => node ?? !planner.skips?.(identity))) return true;
    const fix = `Bind one with @Pipeline({ service: ${self.name}, method: '${method}' }), and see that its file is scanned.`;
    report({ kind: 'no-handler', message: `${name} has no body and no handler. ${fix}`, involved: involve(self) });
    return true;
  }
  const nearest = nearestName(method, [...methodNamesOf(subject), ...implemented.keys()]);
  if (!nearest && (!constructed || mayHaveField(subject, method))) return true;
  report(unknownMethod(subject.named, method, nearest, bindings), bindings);
  return false;
}

/** A class may give the abstract method of what it provides as a field. Only its instance can confirm that. */
function mayHaveField({ type, tokens }: Subject, method: string): boolean {
  return tokens.length > 0 && lineageOf(type).some((owner) => Function.prototype.toString.call(owner).includes(method));
}

function implementedBy({ classes }: Subject): Map<string, 'sync' | 'async'> {
  const implemented = new Map<string, 'sync' | 'async'>();
  for (const type of classes.toReversed()) {
    const implement = declarationOf(type)?.implement;
    if (implement) for (const [method, timing] of Object.entries(implement)) implemented.set(method, timing);
  }
  return implemented;
}

/** Looks at descriptors, so that no getter runs. */
function methodNamesOf({ classes }: Subject): string[] {
  return classes
    .flatMap(({ prototype }) => Object.entries(Object.getOwnPropertyDescriptors(prototype)))
    .filter(([name, { value }]) => name !== 'constructor' && typeof value === 'function')
    .map(([name]) => name);
}

function unknownMethod(service: Class, method: string, nearest: string | undefined, users: Binding[]): Finding {
  const message = [
    `${nameOf(service)} has no method '${method}'.`,
    ...(nearest ? [`Did you mean '${nearest}'?`] : []),
    `If it is an arrow-function field, make it a method; if it is abstract, list it in @Service({ implement }).`,
  ].join(' ');
  return {
    kind: 'unknown-method',
    message,
    involved: involve(...users, { name: nameOf(service), site: siteOf(service) }),
  };
}
