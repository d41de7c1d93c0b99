import { Pipeline, type AnyCall, type Outcome } from 'pipeweave';
import { Log } from './log';

/** Sees every call of every service, those that are refused too. */
@Pipeline({ service: '*', method: '*' })
export class Audit {
  constructor(private readonly log: Log) {}

  after({ service, method }: AnyCall, outcome: Outcome) {
    this.log.write(`audit: ${service.constructor.name}.${method} ${outcome.status}`);
  }
}
