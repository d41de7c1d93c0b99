import { Component, Service } from 'pipeweave';

export interface User {
  fullName: string;
  password?: string;
  userName?: string;
  email?: string;
  passwordHash?: string;
}

/** `save` has no body: the classes in ./handlers are the method. */
@Service({ implement: { save: 'async' } })
export abstract class UserService {
  abstract save(user: User): Promise<boolean>;
}

@Component()
export class UserStore {
  readonly users = new Map<string, User>();
}
