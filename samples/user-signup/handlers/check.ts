import { Pipeline, reject, type Call } from 'pipeweave';
import { UserService } from '../user-service';

@Pipeline({ service: UserService, method: 'save', order: 10 })
export class Check {
  handle({ args: [user] }: Call<UserService, 'save'>) {
    if (user.fullName.trim() === '') return false;
    if ((user.password ?? '').length < 10) return reject('The password needs 10 characters.');
  }
}
