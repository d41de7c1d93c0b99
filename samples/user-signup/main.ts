import { bootstrap, RejectedError } from 'pipeweave';
import { App } from './app';
import { UserService, UserStore } from './user-service';

async function main(): Promise<void> {
  await using app = await bootstrap(App);
  const users = app.get(UserService);
  for (const user of [
    { fullName: 'Ada Lovelace', password: 'analytical engine' },
    { fullName: '', password: 'analytical engine' },
    { fullName: 'Kurt Gödel', password: 'short' },
    { fullName: 'ADA  LOVELACE', password: 'difference engine' },
  ]) {
    try {
      console.log(`save('${user.fullName}') returned`, await users.save(user));
    } catch (error) {
      if (!(error instanceof RejectedError)) throw error;
      console.log(`save('${user.fullName}') threw ${error.message}`);
    }
  }
  console.log('Stored:', JSON.stringify([...app.get(UserStore).users.values()]));
}

void main();
