import { Pipeline, type AnyCall, type Outcome } from 'pipeweave';

@Pipeline({ service: '*', method: '*', where: (service) => service.name.endsWith('Service') })
export class Audit {
  after({ service, method }: AnyCall, { status }: Outcome): void {
    console.log(`  ${service.constructor.name}.${method}: ${status}`);
  }
}
