import { Pipeline } from 'pipeweave';
import { BuildModel } from './model';

/** Slots in between the table's second entry (200) and its third (300). */
@Pipeline({ context: BuildModel, order: 250 })
export class Round {
  handle({ model }: BuildModel) {
    model.slope = Number(model.slope.toFixed(2));
    model.intercept = Number(model.intercept.toFixed(2));
  }
}
