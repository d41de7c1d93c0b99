import type { QueueEvents } from 'bullmq';
import type { Logger } from '../../../lifecycle/logger';
import { Connection } from './connection';
import { loadBullMq, type Address } from './connection-options';

/** Wakes those who wait for a run when BullMQ says that it has ended. An event can be missed, so they also look again. */
export class Endings {
  private readonly listeners = new Map<string, Set<() => void>>();
  private readonly connection: Connection;
  private events: QueueEvents | undefined;

  constructor(name: string, address: Address, logger: Logger) {
    const { client } = (this.connection = new Connection(address, 'patient', logger));
    const tell = ({ jobId }: { jobId: string }): void => this.listeners.get(jobId)?.forEach((wake) => wake());
    client.once('ready', () => {
      this.events = new (loadBullMq().QueueEvents)(name, { connection: client, skipVersionCheck: true })
        .on('error', (error) => this.events && this.connection.report(error))
        .on('completed', tell)
        .on('failed', tell);
    });
  }

  /** Returns a function that removes the listener. */
  listen(id: string, wake: () => void): () => void {
    const listeners = this.listeners.get(id) ?? new Set();
    this.listeners.set(id, listeners.add(wake));
    return () => void (listeners.delete(wake) && listeners.size === 0 && this.listeners.delete(id));
  }

  close(): void {
    // Not awaited: it never settles while Redis is down, and a listener has nothing to finish.
    this.events?.close().catch(() => {});
    this.events = undefined;
    this.connection.close();
    for (const listeners of this.listeners.values()) for (const wake of listeners) wake();
  }
}
