import { ServerResponse, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';

/** The connection of a request that asks for another protocol. It has an ordinary response until somebody takes it. */
export class Upgrade {
  readonly response: ServerResponse;
  taken = false;
  private readonly onEnd = (): void => void this.socket.destroy();
  private readonly onDrain = (): void => void this.response.emit('drain');

  constructor(
    request: IncomingMessage,
    readonly socket: Duplex,
  ) {
    this.response = new ServerResponse(request);
    // Node's parser has let go of the connection, so no other request can follow on it.
    this.response.shouldKeepAlive = false;
    this.response.assignSocket(socket as Socket);
    this.response.once('finish', () => this.finish());
    socket.on('end', this.onEnd).on('drain', this.onDrain);
    this.watch('write');
    this.watch('end');
  }

  /** From here on the response counts as sent, with this status. */
  take(status = 101): void {
    if (this.taken) return;
    const { socket, response } = this;
    this.taken = true;
    socket.off('end', this.onEnd).off('drain', this.onDrain);
    Reflect.deleteProperty(socket, 'write');
    Reflect.deleteProperty(socket, 'end');
    response.detachSocket(socket as Socket);
    response.statusCode = status;
    for (const name of ['headersSent', 'writableEnded', 'writableFinished', 'closed']) {
      Object.defineProperty(response, name, { value: true });
    }
    if (!socket.closed) response.emit('close');
  }

  private finish(): void {
    if (this.response.statusCode === 101) this.take();
    else this.socket.end(() => this.socket.destroy());
  }

  /** Whoever writes an answer past the response has taken the socket, as `ws` does when given `request.socket`. */
  private watch(method: 'write' | 'end'): void {
    const original = this.socket[method].bind(this.socket) as (...args: unknown[]) => never;
    this.socket[method] = (...args: unknown[]) => {
      const status = this.response.headersSent ? undefined : /^HTTP\/1\.1 (101|[2-5]\d\d)/.exec(String(args[0]))?.[1];
      if (status) this.take(Number(status));
      return original(...args);
    };
  }
}
