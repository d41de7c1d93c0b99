import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module';

async function main(): Promise<void> {
  const app = await NestFactory.create(AppModule, { logger: ['warn', 'error'] });
  await app.listen(0, '127.0.0.1');
  const url = `${await app.getUrl()}/orders`;

  const show = async (title: string, init: RequestInit): Promise<void> => {
    console.log(title);
    const response = await fetch(url, init);
    console.log(`  ${response.status} ${await response.text()}`);
  };
  for (const quantity of [0, 9, 4, 2]) {
    const body = JSON.stringify({ sku: 'lamp', quantity });
    await show(`Order ${quantity} lamps`, { method: 'POST', headers: { 'content-type': 'application/json' }, body });
  }
  await show('List as a stranger', {});
  await show('List as a clerk', { headers: { 'x-user': 'ann' } });
  await app.close();
}

void main();
