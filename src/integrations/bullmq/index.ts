export { createQueue } from './create-queue';
export type { Queue, QueuedRun, QueueOptions, Worker, WorkerOptions } from './queue';
export { stepKey } from './step-key';
