import { Pipeline, reject, type Call } from 'pipeweave';
import { UserService, UserStore } from '../user-service';

@Pipeline({ service: UserService, method: 'save', order: 40 })
export class Store {
  constructor(private readonly store: UserStore) {}

  handle({ args: [user] }: Call<UserService, 'save'>) {
    const name = user.userName ?? '';
    if (this.store.users.has(name)) return reject(`${name} is taken.`);
    this.store.users.set(name, user);
  }
}
