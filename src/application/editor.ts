import type { MethodName } from '../contract/call';
import type { Step } from '../contract/handler';
import type { Class } from '../contract/token';
import { isAsyncComposite, isAsyncPlan, type StepNode } from '../engine/plan/plan';
import { CallSite } from '../errors/call-site';
import { checkKeys, invalidOption } from '../errors/options';
import type { BoundChain } from './chains';

/** Narrows a change to one context's route, or to one service or method. Subclasses are included. */
export type ChainFilter<Service = never> =
  { readonly context: Class } | { readonly service: Class<Service>; readonly method?: MethodName<NoInfer<Service>> };

/** Collects changes to a live application's chains. A handler is named by its class, instance or function. */
export interface ChainEditor {
  disable<Context, Service>(handler: Step<Context>, only?: ChainFilter<Service>): this;
  enable<Context, Service>(handler: Step<Context>, only?: ChainFilter<Service>): this;
  /** The replacement takes the handler's place. Replacing a handler with itself restores it. */
  replace<Context, Service>(
    handler: Step<Context>,
    replacement: Step<NoInfer<Context>>,
    only?: ChainFilter<Service>,
  ): this;
}

export interface Edit {
  readonly action: 'disable' | 'enable' | 'replace';
  readonly step: unknown;
  readonly subject?: Class;
  readonly method?: string;
  readonly site: CallSite;
  readonly replacement?: unknown;
  /** The replacement, once planned. */
  node?: StepNode;
}

export class EditList implements ChainEditor {
  readonly edits: Edit[] = [];

  disable(step: unknown, only?: object): this {
    return this.add({ action: 'disable', step, site: CallSite.of(this.disable) }, only);
  }

  enable(step: unknown, only?: object): this {
    return this.add({ action: 'enable', step, site: CallSite.of(this.enable) }, only);
  }

  replace(step: unknown, replacement: unknown, only?: object): this {
    return this.add({ action: 'replace', step, replacement, site: CallSite.of(this.replace) }, only);
  }

  private add(edit: Edit, only: { context?: Class; service?: Class; method?: string } = {}): this {
    checkKeys(`${edit.action}()`, only, ['context', 'service', 'method']);
    const subjects = (['context', 'service'] as const).filter((key) => key in only);
    // A filter whose class is undefined, as an import cycle causes, would otherwise select every chain.
    if (Object.keys(only).length > 0 && (subjects.length !== 1 || typeof only[subjects[0]] !== 'function')) {
      throw invalidOption(`The filter of ${edit.action}() needs one class, as its context or as its service.`);
    }
    this.edits.push({ ...edit, subject: only.context ?? only.service, method: only.method });
    return this;
  }
}

/** Whether `later` leaves nothing of `earlier`, so that toggling does not make the list grow. */
export function supersedes(later: Edit, earlier: Edit): boolean {
  const sameKind = (later.action === 'replace') === (earlier.action === 'replace');
  return (
    sameKind && later.step === earlier.step && later.subject === earlier.subject && later.method === earlier.method
  );
}

/** A chain as it was planned, with the edits made to it. Each edit that finds its handler is added to `used`. */
export function applyEdits(chain: BoundChain, all: readonly Edit[], used?: Set<Edit>): BoundChain {
  const edits = all.filter(
    ({ subject, method }) => (!subject || chain.classes.includes(subject)) && (!method || method === chain.method),
  );
  let changed = false;

  const rewrite = (nodes: readonly StepNode[]): StepNode[] =>
    nodes.flatMap((original) => {
      let node = original;
      let enabled = true;
      for (const edit of edits) {
        if (edit.step !== original.step && edit.step !== node.step) continue;
        used?.add(edit);
        changed = true;
        if (edit.action !== 'replace') enabled = edit.action === 'enable';
        else if (!edit.node || edit.replacement === original.step) node = original;
        else {
          const placement = { ...original.placement, reason: `replaces ${original.name}` };
          node = { ...edit.node, placement, keepsSync: original.keepsSync };
        }
      }
      // The steps inside a replacement are left as given, or one that wraps the original would recur for ever.
      if (node !== original) return enabled ? [node] : [];
      const branches = node.branches.map(({ label, nodes: inner }) => ({ label, nodes: rewrite(inner) }));
      const async = node.composite ? isAsyncComposite(node.composite, branches) : node.async;
      return enabled ? [{ ...node, branches, async }] : [];
    });

  const [nodes, tail] = edits.length === 0 ? [] : [rewrite(chain.nodes), rewrite(chain.tail)];
  if (!changed) return chain;
  // Callers of a method that returned a promise must go on getting one.
  const async = chain.woven && isAsyncPlan(chain);
  return { ...chain, nodes: nodes!, tail: tail!, async };
}
