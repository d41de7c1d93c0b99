import { Pipeline, type Call } from 'pipeweave';
import { UserService } from '../user-service';

@Pipeline({ service: UserService, method: 'save', order: 50 })
export class Report {
  handle({ args: [user] }: Call<UserService, 'save'>) {
    console.log(`Signed up ${user.userName} <${user.email}>`);
  }
}
