import { involve, type Report } from '../container/node';
import { bodyOf, declaresAsync, flatten, shapeOf, type ChainPlan, type StepNode } from '../engine/plan/plan';
import { isAsyncFunction } from '../engine/run/maybe-async';
import { signatureOfFunction, type Signature } from './signature';

/** Reports steps whose timing does not fit their method's. */
export function checkTiming(chain: ChainPlan, signature: Signature, report: Report): void {
  if (!signature.generator) checkGeneratorArounds(chain, report);
  if (chain.async || signature.async) return;
  if (signature.generator) checkArounds(chain, signature, report);
  if (signature.generator !== 'async') checkWaiting(chain, signature, report);
}

/** An async step makes a synchronous method return a promise that its callers do not expect. */
function checkWaiting(chain: ChainPlan, { returns, generator }: Signature, report: Report): void {
  const type = generator ? 'a generator' : returns && `typed ${typeName(returns)}`;
  // The compiler sees an async handler, but not a flow step that is async of its own accord.
  const step = type
    ? chain.nodes.find((node) => node.async)
    : flatten(chain.nodes).find((node) => node.composite?.async);
  if (!step) return;
  const fix = 'Declare the method async, or make the step synchronous.';
  const consequence = returns === Boolean ? 'a promise, which always counts as true' : 'a promise';
  report({
    kind: 'invalid-handler',
    message: `${step.name} is async, but ${chain.name} is ${type ?? 'not declared async'}. Its callers would get ${consequence}. ${fix}`,
    involved: involve(step, bodyOf(chain)),
    // A caller that awaits gets the right value, but one that tests a promise lets everybody in.
    warning: returns !== Boolean,
  });
}

/** An `around` that is no generator itself has returned before the body of one begins. */
function checkArounds(chain: ChainPlan, { generator }: Signature, report: Report): void {
  for (const node of chain.nodes) {
    const { around } = shapeOf(node);
    if (!around || signatureOfFunction(around).generator) continue;
    const fix = `Write ${generator === 'async' ? 'async ' : ''}*around() with yield* next(), or use handle() and after().`;
    report({
      kind: 'invalid-handler',
      message: `${node.name} cannot wrap the work of ${chain.name}, a generator whose body runs after around() has returned. ${fix}`,
      involved: involve(node, bodyOf(chain)),
      // A synchronous one, or one written for this method, may only mean to pass the generator on.
      warning: !isCrossCutting(node) || !(isAsyncFunction(around) || (node.async && !declaresAsync(shapeOf(node)))),
    });
  }
}

/** What a generator `around` returns would take the place of the result, with the rest of the chain unrun. */
function checkGeneratorArounds(chain: ChainPlan, report: Report): void {
  for (const node of chain.nodes.filter(isCrossCutting)) {
    const { around } = shapeOf(node);
    if (!around || !signatureOfFunction(around).generator) continue;
    report({
      kind: 'invalid-handler',
      message: `${node.name} has *around(), but ${chain.name} is not a generator, so its body would not run. Keep the step to generators, or use handle() and after().`,
      involved: involve(node, bodyOf(chain)),
    });
  }
}

/** A method's own handlers are written for it, and the compiler holds them to its type. */
function isCrossCutting({ placement }: StepNode): boolean {
  return placement?.layer !== undefined && placement.layer !== 'handler';
}

function typeName({ name }: Function): string {
  return ['Boolean', 'Number', 'String'].includes(name) ? name.toLowerCase() : name;
}
