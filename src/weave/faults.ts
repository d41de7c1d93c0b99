import { involve } from '../container/node';
import { nameOf } from '../contract/token';
import { siteOf } from '../decorators/declarations';
import { WiringError, type WiringProblem } from '../errors/wiring-error';
import type { Subject } from './subject';

export function lacksMethod(subject: Subject, method: string): WiringError {
  return cannotWeave(subject, `it has no method '${method}', to which a handler is bound`, 'Give it that method.');
}

export function cannotWeave(subject: Subject, why: string, fix = 'Provide a fresh one.'): WiringError {
  const message = `The object given for ${nameOf(subject.named)} cannot be woven: ${why}. ${fix}`;
  return new WiringError([problemWith(subject, message)]);
}

export function problemWith({ named }: Subject, message: string): WiringProblem {
  return { kind: 'unknown-method', message, involved: involve({ name: nameOf(named), site: siteOf(named) }) };
}
