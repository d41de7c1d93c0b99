import {
  Component,
  Configuration,
  createKey,
  everyRoute,
  finish,
  reject,
  route,
  RouteTable,
  type Run,
} from 'pipeweave';
import { BuildModel, ModelStore } from './model';

const STARTED_AT = createKey<number>('started at');

class StartClock {
  handle(_context: object, run: Run) {
    run.set(STARTED_AT, performance.now());
  }
}

class LogDuration {
  handle(context: object, run: Run) {
    const ms = performance.now() - (run.get(STARTED_AT) ?? 0);
    console.log(`${context.constructor.name} ${run.outcome?.status} in ${ms.toFixed(2)} ms`);
  }
}

class CheckInput {
  handle({ points }: BuildModel) {
    if (new Set(points.map(([x]) => x)).size < 2) return reject('A line needs two different x values.');
  }
}

class CreateInstance {
  handle({ points, model }: BuildModel) {
    const mean = (of: (x: number, y: number) => number): number =>
      points.reduce((sum, [x, y]) => sum + of(x, y), 0) / points.length;
    const [meanX, meanY] = [mean((x) => x), mean((_x, y) => y)];
    model.slope = mean((x, y) => (x - meanX) * (y - meanY)) / mean((x) => (x - meanX) ** 2);
    model.intercept = meanY - model.slope * meanX;
  }
}

@Component()
class SaveInstance {
  constructor(private readonly store: ModelStore) {}

  handle({ name, model }: BuildModel) {
    if (this.store.models.has(name)) throw new Error(`There is already a model named ${name}.`);
    this.store.models.set(name, model);
    return finish(model);
  }
}

@Configuration()
export class Routes {
  @RouteTable()
  table() {
    return [
      route(BuildModel, [CheckInput, CreateInstance, SaveInstance]),
      everyRoute({ head: [StartClock], tail: [LogDuration] }),
    ];
  }
}
