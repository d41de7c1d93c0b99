export { createQueue } from './create-queue';
export type { Queue, QueuedRun, QueueOptions, Worker, WorkerOptions } from './queue';
export { stepKey } from './run/step-key';
