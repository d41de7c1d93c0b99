import type { Writable } from 'node:stream';
import type { Redis } from 'ioredis';
import type { Client } from './connection';

/** With fewer, Redis is idle while the worker goes through the rest of a turn. With more, the writes add up. */
const AT_ONCE = 3;

/**
 * Lets the first commands of a turn go at once, and sends the rest in one write at its end, since a write costs more
 * than a command. A Cluster has no one socket, and is left as it is.
 */
export class Gatherer {
  private commands = 0;
  private corked: Writable | undefined;
  private readonly waiting: (() => void)[] = [];

  constructor(client: Client) {
    if (client.isCluster) return;
    const redis = client as Redis;
    const send = redis.sendCommand.bind(redis);
    // BullMQ's commands pass here too.
    redis.sendCommand = (command, stream) => {
      const answer = send(command, stream);
      this.count(redis.stream);
      return answer;
    };
  }

  /** Has `send` called as late as it can be without holding its commands up. */
  justInTime(send: () => void): void {
    if (this.corked) this.waiting.push(send);
    else send();
  }

  private count(socket: Writable | undefined): void {
    if (++this.commands === 1) process.nextTick(() => this.endTurn());
    if (this.commands !== AT_ONCE) return;
    this.corked = socket;
    socket?.cork();
  }

  private endTurn(): void {
    for (const send of this.waiting.splice(0)) send();
    this.corked?.uncork();
    this.corked = undefined;
    this.commands = 0;
  }
}
