import { ClsService } from 'nestjs-cls';
import { Pipeline, type AnyCall } from 'pipeweave';
import { AuditLog } from '../users';

@Pipeline({ service: '*', method: '*' })
export class Audit {
  constructor(
    private readonly log: AuditLog,
    private readonly cls: ClsService,
  ) {}

  after({ service, method }: AnyCall) {
    this.log.write(`${this.cls.getId()} ${service.constructor.name}.${method}`);
  }
}
