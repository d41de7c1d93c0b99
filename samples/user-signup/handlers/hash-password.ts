import { randomBytes, scrypt } from 'node:crypto';
import { Pipeline, type Call } from 'pipeweave';
import { UserService } from '../user-service';

@Pipeline({ service: UserService, method: 'save', order: 30 })
export class HashPassword {
  async handle({ args: [user] }: Call<UserService, 'save'>) {
    const salt = randomBytes(16).toString('hex');
    const hash = await new Promise<Buffer>((resolve, reject) =>
      scrypt(user.password ?? '', salt, 32, (error, key) => (error ? reject(error) : resolve(key))),
    );
    user.passwordHash = `scrypt:${salt}:${hash.toString('hex')}`;
    delete user.password;
  }
}
