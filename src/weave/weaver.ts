import { types } from 'node:util';
import type { Report } from '../container/node';
import type { Blueprint, Weaving } from '../container/weaving';
import { nameOf, type Class, type Identifier } from '../contract/token';
import type { ChainSlot } from '../engine/compile/slot';
import { flatten, type StepNode } from '../engine/plan/plan';
import { WiringError } from '../errors/wiring-error';
import { boundCopiesOf } from './bound-copies';
import { cannotWeave, lacksMethod, problemWith } from './faults';
import { unwovenIn } from './held';
import { classOfLiteral, unguardedFields } from './own-functions';
import { selfUseOf, standInFor } from './self-construction';
import { findMethod, identifiersOf, type Subject, type Subjects } from './subject';
import { define, defineOwnMethod, generateSubclass, runsChain, type Slots } from './woven-members';
import { changed, classOf, generated, restore, wovenOf, type Owner } from './woven-objects';

/** What a weaver needs of its application. */
export interface ChainSource {
  readonly subjects: Subjects;
  /** A subject's chains, by method. */
  slotsOf(subject: Subject): Slots;
  /** Whether the method is listed in `implement`, and so needs no body. */
  isBodyless(slot: ChainSlot): boolean;
  /** Whether a handler of this application, rather than of a parent, names one of the subject's classes. */
  bindsOwn(subject: Subject): boolean;
  /** Whether any handler or decorator is meant for instances of the class. Nothing is planned to find out. */
  isGuarded(type: Class<object>): boolean;
  readonly warn: Report;
}

/** Makes one application's services run their chains. The user's classes are never changed. */
export class Weaver implements Weaving, Owner {
  private readonly blueprints = new Map<Subject, Blueprint>();
  /** The subjects whose fields have been looked at, on their first instance. */
  private readonly examined = new Set<Subject>();
  closed = false;

  constructor(
    private readonly chains: ChainSource,
    private readonly parent?: Weaver,
  ) {}

  blueprintOf(type: Class<object>, tokens: readonly Identifier[]): Blueprint {
    const subject = this.chains.subjects.of(type, tokens);
    let blueprint = this.blueprints.get(subject);
    if (!blueprint) {
      blueprint = this.draw(subject);
      this.blueprints.set(subject, blueprint);
    }
    return blueprint;
  }

  weave(value: unknown, tokens: readonly Identifier[]): boolean {
    if (Object(value) !== value) return false;
    if (types.isPromise(value)) return this.weaveLater(value, tokens);
    const service = value as object;
    if (changed.get(service)?.by.closed) restore(service);
    const woven = wovenOf(service);
    const earlier = woven?.by === this ? identifiersOf(woven.subject) : [];
    const subject = this.subjectOf(service, [...earlier, ...tokens]);
    if (woven?.by === this && woven.subject === subject) return false;
    const slots = this.chains.slotsOf(subject);
    if (slots.size === 0) {
      this.checkFields(service, subject);
      return false;
    }

    if (woven && woven.by !== this && !woven.by.closed) {
      // Another application takes its own methods off again when it closes. A parent closes last.
      const lasts = !changed.has(service) || this.descendsFrom(woven.by);
      if (lasts && covers(woven.by.slotsOf(woven.subject), slots)) return false;
      throw cannotWeave(subject, 'another application is using that same object');
    }
    restore(service);
    this.change(service, subject, slots);
    return true;
  }

  checkInherited(value: unknown, tokens: readonly Identifier[]): void {
    if (Object(value) !== value) return;
    const woven = wovenOf(value as object);
    const known = woven?.subject.classes ?? [];
    const subject = this.subjectOf(value as object, [...known, ...tokens]);
    if (!this.chains.bindsOwn(subject) && subject.tokens.every((token) => known.includes(token))) return;
    if (covers(woven?.by.slotsOf(woven.subject) ?? new Map(), this.chains.slotsOf(subject))) return;
    const fix = 'Provide one here too, or move the handlers there.';
    this.warnOf(cannotWeave(subject, "it is the parent application's", fix));
  }

  checkHeld(value: unknown, name: string): void {
    if (typeof value !== 'object' || value === null) return;
    unwovenIn(value, name, (type) => this.chains.isGuarded(type)).forEach((problem) => this.chains.warn(problem));
  }

  slotsOf(subject: Subject): Slots {
    return this.chains.slotsOf(subject);
  }

  warnOf(error: unknown, consequence = 'Until then, handlers are skipped for it.'): void {
    if (!(error instanceof WiringError)) throw error;
    for (const problem of error.problems) {
      this.chains.warn({ ...problem, message: `${problem.message} ${consequence}` });
    }
  }

  refusesFor(value: unknown, token: Identifier): boolean {
    return this.addsChains(classOf(value as object), [token]);
  }

  canConstruct(type: Class<object>): boolean {
    const subject = this.chains.subjects.of(type, [type]);
    const slots = [...this.chains.slotsOf(subject)];
    return slots.length > 0 && slots.every(([name, slot]) => findMethod(subject, name) || this.chains.isBodyless(slot));
  }

  addsChains(type: Class<object>, tokens: readonly Identifier[]): boolean {
    const subject = this.chains.subjects.of(type, tokens);
    return this.parent ? this.chains.bindsOwn(subject) : this.chains.slotsOf(subject).size > 0;
  }

  isWovenByOther(value: unknown): boolean {
    const by = Object(value) === value ? wovenOf(value as object)?.by : undefined;
    return by !== undefined && by !== this && !by.closed;
  }

  unweave(value: unknown): void {
    if (changed.get(value as object)?.by === this) restore(value as object);
  }

  close(): void {
    this.closed = true;
  }

  /** Whoever is given the promise waits behind this, and so gets the value woven. */
  private weaveLater(promise: Promise<unknown>, tokens: readonly Identifier[]): false {
    const weave = (value: unknown): void => {
      try {
        this.weave(value, tokens);
      } catch (error) {
        this.warnOf(error);
      }
    };
    // A failure is for whoever waits for it.
    promise.then(weave, () => {});
    return false;
  }

  private subjectOf(service: object, identifiers: readonly Identifier[]): Subject {
    const type = classOf(service);
    const subject = this.chains.subjects.of(type, identifiers);
    const literal = type === Object && subject.type !== Object && classOfLiteral(service, subject);
    return literal ? this.chains.subjects.of(literal, identifiers) : subject;
  }

  private checkFields(instance: object, subject: Subject): void {
    if (this.examined.has(subject)) return;
    this.examined.add(subject);
    const message = unguardedFields(instance, subject);
    if (message) this.chains.warn(problemWith(subject, message));
  }

  private descendsFrom(other: Owner): boolean {
    return this.parent !== undefined && (this.parent === other || this.parent.descendsFrom(other));
  }

  private draw(subject: Subject): Blueprint {
    const slots = this.chains.slotsOf(subject);
    if (slots.size === 0) return this.drawPlain(subject);
    const type = generateSubclass(subject, slots);
    const { prototype } = type;
    const methods = [...slots.keys()];
    const fields = methods.filter(
      (method) => !findMethod(subject, method) && !this.chains.isBodyless(slots.get(method)!),
    );
    const finish = (instance: object): void => {
      // A constructor may return some other object.
      if (Object.getPrototypeOf(instance) !== prototype) this.weave(instance, identifiersOf(subject));
      else for (const method of methods) if (Object.hasOwn(instance, method)) this.uncover(instance, subject, method);
      for (const field of fields) if (!Object.hasOwn(instance, field)) throw lacksMethod(subject, field);
      this.checkFields(instance, subject);
    };

    generated.set(prototype, { by: this, subject });
    const { constructs, readsNewTarget, needsIdentity } = selfUseOf(subject.type);
    if (!constructs && !readsNewTarget) return { type, woven: true, finish };
    const standIn = standInFor(subject.type, type, finish);
    if (constructs) define(prototype, 'constructor', standIn);
    if (needsIdentity) {
      const name = nameOf(subject.type);
      const fault = `${name} makes instances through this.constructor, which must stand in for the class to weave them.`;
      const fix = `A private static cannot be reached through that: write ${name}.#member.`;
      this.chains.warn(problemWith(subject, `${fault} ${fix}`));
    }
    return { type: readsNewTarget ? standIn : type, woven: true, finish };
  }

  private drawPlain(subject: Subject): Blueprint {
    const type = subject.type as Blueprint['type'];
    const finish = (instance: object): void => {
      if (Object.getPrototypeOf(instance) !== type.prototype) this.weave(instance, identifiersOf(subject));
    };
    return { type, woven: false, finish };
  }

  /** An instance's own property hides the woven method, whose chain would then silently never run. */
  private uncover(instance: object, subject: Subject, method: string): void {
    const own: unknown = Reflect.get(instance, method);
    if (runsChain(own)) return;
    const isBound = typeof own === 'function' && own.name.startsWith('bound ');
    // Any other function may call the woven method in turn, so weaving it too could run the chain twice.
    if (!isBound && (typeof own !== 'function' || findMethod(subject, method)?.owner === subject.type)) {
      const message = `${nameOf(subject.type)}.${method} is a field, which hides the woven method. Make it a method.`;
      throw new WiringError([problemWith(subject, message)]);
    }
    if (!isOpen(instance, method)) throw cannotWeave(subject, 'it is frozen or sealed');
    defineOwnMethod(instance, method, this.slotsOf(subject).get(method)!, own);
  }

  /** Gives an object that something else made methods of its own: all of them, or none. */
  private change(service: object, subject: Subject, slots: Slots): void {
    const methods = [...slots].map(([method, slot]) => {
      const current: unknown = Reflect.get(service, method);
      if (!isOpen(service, method)) throw cannotWeave(subject, 'it is frozen or sealed');
      if (typeof current !== 'function' && !findMethod(subject, method) && !this.chains.isBodyless(slot)) {
        throw lacksMethod(subject, method);
      }
      return { method, slot, current };
    });

    const before = new Map<string, PropertyDescriptor | undefined>();
    const wasWoven = generated.has(Object.getPrototypeOf(service));
    for (const { method, slot, current } of methods) {
      const copies = wasWoven ? [] : this.copiesOf(service, subject, method);
      for (const key of [method, ...copies]) before.set(key, Object.getOwnPropertyDescriptor(service, key));
      const woven = defineOwnMethod(service, method, slot, current);
      for (const key of copies) define(service, key, woven);
    }
    if (selfUseOf(classOf(service)).constructs && Object.isExtensible(service) && classOf(service) === subject.type) {
      before.set('constructor', Object.getOwnPropertyDescriptor(service, 'constructor'));
      define(service, 'constructor', this.blueprintOf(subject.type, identifiersOf(subject)).type.prototype.constructor);
    }
    changed.set(service, { by: this, subject, before });
    this.checkFields(service, subject);
  }

  private copiesOf(service: object, subject: Subject, method: string): readonly string[] {
    const { keys, outOfReach } = boundCopiesOf(service, classOf(service), method);
    if (outOfReach) {
      const name = nameOf(subject.named);
      const fix = `Write (...args) => this.${method}(...args) instead, or let the application construct the class.`;
      const message = `The object given for ${name} bound ${method} before it could be woven, and that copy runs no handlers. ${fix}`;
      this.chains.warn(problemWith(subject, message));
    }
    return keys;
  }
}

function isOpen(service: object, method: string): boolean {
  return Object.getOwnPropertyDescriptor(service, method)?.configurable ?? Object.isExtensible(service);
}

/** Whether `theirs` has every step that `ours` has. */
function covers(theirs: Slots, ours: Slots): boolean {
  return [...ours].every(([method, { plan }]) => {
    const nodes = flatten(theirs.get(method)?.plan.nodes ?? []);
    // A decorator makes a step for each application, so that is known by where it was written.
    const has = ({ step, site }: StepNode): boolean =>
      nodes.some((node) => node.step === step || (site && node.site === site));
    return flatten(plan.nodes).every((node) => node.body || !node.placement || has(node));
  });
}
