import type { ServerOptions as HttpsOptions } from 'node:https';
import type { Logger } from '../../lifecycle/logger';
import type { ContainerOptions, ContextOptions, HostOptions } from '../containers/options';

export interface ConnectorOptions {
  /** 0 takes a free port. */
  readonly port: number;
  /** Default `'127.0.0.1'`. Give `'::'` or `'0.0.0.0'` to serve other machines. */
  readonly address?: string;
  /** `key`, `cert` and Node's other TLS options. */
  readonly tls?: HttpsOptions;
}

export interface Limits {
  /** Default 1 MiB. */
  readonly bodyBytes?: number;
  /** Default 16 KiB. */
  readonly headerBytes?: number;
  /** Time to send the headers. Default 10,000. */
  readonly headersTimeoutMs?: number;
  /** Time to send the whole request. Default 60,000. */
  readonly requestTimeoutMs?: number;
  /** How long an idle connection is kept. Default 65,000, which outlasts the usual load balancer's. */
  readonly keepAliveTimeoutMs?: number;
}

/** With neither `port` nor `connectors` nothing listens, and requests come through `listener` or `inject`. */
export interface ServerOptions extends ContainerOptions, Partial<ConnectorOptions> {
  readonly connectors?: readonly ConnectorOptions[];
  readonly hosts?: readonly HostOptions[];
  /** Short for one host named `localhost`. */
  readonly contexts?: readonly ContextOptions[];
  /** Serves names that no host has. Default: the first host. */
  readonly defaultHost?: string;
  /** The port of a redirect to HTTPS. Default: that of the first connector with `tls`, or else 443. */
  readonly redirectPort?: number;
  readonly limits?: Limits;
  /** How long stopping or removing waits for requests in flight. Default 10,000. */
  readonly drainTimeoutMs?: number;
  /** How often sessions are swept and `appBase` is read. Default 10,000. */
  readonly tickIntervalMs?: number;
  /** Default: the application's. */
  readonly logger?: Logger;
}
