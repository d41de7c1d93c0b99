import { PipeweaveError } from './pipeweave-error';

const CODES = ['PW_STORE_UNAVAILABLE', 'PW_REALM_UNAVAILABLE', 'PW_POOL_FULL', 'PW_CLOSED', 'PW_TIMEOUT'];

/** Whether trying again later may succeed, which a server says with 503. */
export function isUnavailable(error: unknown): boolean {
  return error instanceof PipeweaveError && CODES.includes(error.code);
}
