import { bootstrap, type Outcome } from 'pipeweave';
import { ModelService } from './model';

function show(outcome: Outcome): void {
  if (outcome.ok) console.log(JSON.stringify(outcome.value));
  else console.log(`${outcome.handler}: ${outcome.status === 'rejected' ? outcome.reason : outcome.error}`);
}

async function main(): Promise<void> {
  await using app = await bootstrap({ scan: ['.'] });
  const models = app.get(ModelService);
  show(
    await models.build('growth', [
      [1, 2],
      [2, 4],
      [3, 7],
    ]),
  );
  show(await models.build('dot', [[1, 2]]));
  show(
    await models.build('growth', [
      [0, 0],
      [1, 1],
    ]),
  );
}

void main();
