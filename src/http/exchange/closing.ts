import type { ServerResponse } from 'node:http';

export function isClosed(response: ServerResponse): boolean {
  return response.closed || (response.socket === null && !response.writableFinished && response.req.socket.destroyed);
}

/** Calls back once the response has been sent or its client has gone. */
export function whenClosed(response: ServerResponse, callback: () => void): void {
  if (isClosed(response)) return callback();
  if (response.socket) return void response.once('close', callback);
  // A pipelined response that still waits for its socket is never told that the connection has closed.
  const { socket } = response.req;
  const closed = (): void => {
    socket.off('close', closed);
    response.off('close', closed);
    callback();
  };
  socket.setMaxListeners(0).on('close', closed);
  response.on('close', closed);
}
