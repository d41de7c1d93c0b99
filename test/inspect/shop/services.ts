import { Component, Service } from 'pipeweave';

@Component()
export class Database {
  constructor() {
    console.error('Database was constructed');
  }
}

@Component()
export class Mailer {}

@Component()
export class PaymentGateway {}

@Component()
export class Inventory {
  constructor(readonly database: Database) {}
}

@Component()
export class AuditLog {
  constructor(readonly database: Database) {}
}

@Service()
export class UserService {
  constructor(readonly database: Database) {}
  async register(name: string) {
    return name;
  }
  rename(name: string) {
    return name;
  }
}
