import { once } from 'node:events';
import { connect } from 'node:net';

export const CONNECTIONS = 50;
const REQUEST = 'GET /item9 HTTP/1.1\r\nHost: localhost\r\n\r\n';
const BODY = '{"hello":"world"}';

/** Keep-alive connections to a server on loopback. It checks the status and the body of each response. */
export async function openClient(port) {
  let onResponse;
  let onError;
  const sockets = Array.from({ length: CONNECTIONS }, () => {
    let received = '';
    return connect({ port, host: '127.0.0.1', noDelay: true })
      .setEncoding('latin1')
      .on('error', (error) => onError?.(error))
      .on('close', () => onError?.(new Error('The server closed a connection.')))
      .on('data', (text) => {
        const responses = (received + text).split(BODY);
        received = responses.pop();
        for (const response of responses) {
          if (response.startsWith('HTTP/1.1 200 ')) onResponse();
          else onError(new Error(`A request failed:\n${response}`));
        }
        if (/^HTTP\/1.1 [^2]/.test(received)) onError(new Error(`A request failed:\n${received}`));
      });
  });
  await Promise.all(sockets.map((socket) => once(socket, 'connect')));

  /** Sends `depth` requests on each connection, and waits for all the responses. */
  const wave = (depth) =>
    new Promise((resolve, reject) => {
      let missing = CONNECTIONS * depth;
      onError = reject;
      onResponse = () => --missing === 0 && resolve();
      for (const socket of sockets) socket.write(REQUEST.repeat(depth));
    });

  return {
    async send(requests, depth = 1) {
      for (let sent = 0; sent < requests; sent += CONNECTIONS * depth) await wave(depth);
    },
    close() {
      for (const socket of sockets) socket.destroy();
    },
  };
}
