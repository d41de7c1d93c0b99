import { Component, PipelineExecutor, type Outcome } from 'pipeweave';

export interface Model {
  slope: number;
  intercept: number;
}

/** The context of one run: fits a straight line through points. */
export class BuildModel {
  model: Model = { slope: 0, intercept: 0 };
  constructor(
    readonly name: string,
    readonly points: readonly [x: number, y: number][],
  ) {}
}

@Component()
export class ModelStore {
  readonly models = new Map<string, Model>();
}

@Component()
export class ModelService {
  constructor(private readonly executor: PipelineExecutor) {}

  build(name: string, points: BuildModel['points']): Promise<Outcome> {
    return this.executor.run(new BuildModel(name, points));
  }
}
