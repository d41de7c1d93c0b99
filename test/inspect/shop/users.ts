import { Pipeline } from 'pipeweave';
import { AuditLog, Database, Mailer, UserService } from './services';

@Pipeline({ service: UserService, method: ['register', 'rename'], order: 10 })
export class RequireName {
  handle() {}
}

@Pipeline({ service: UserService, method: 'register', order: 20 })
export class Transaction {
  constructor(readonly database: Database) {}
  async around<T>(_call: unknown, next: () => Promise<T>) {
    return await next();
  }
}

@Pipeline({ service: UserService, method: 'register', after: Transaction })
export class Welcome {
  constructor(readonly mailer: Mailer) {}
  handle() {}
  after() {}
}

@Pipeline({ service: UserService, method: 'rename', order: 20 })
export class Audit {
  constructor(readonly log: AuditLog) {}
  handle() {}
}
