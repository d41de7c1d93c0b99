import { Pipeline, type Call } from 'pipeweave';
import { UserService } from '../user-service';

@Pipeline({ service: UserService, method: 'save', order: 20 })
export class DeriveNames {
  handle({ args: [user] }: Call<UserService, 'save'>) {
    const words = user.fullName
      .toLowerCase()
      .normalize('NFD')
      .replace(/\p{M}/gu, '')
      .match(/[\p{L}\p{N}]+/gu);
    if (!words) return false;
    user.userName = words.join('.');
    user.email = `${user.userName}@example.com`;
  }
}
