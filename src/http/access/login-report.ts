import { invalidOption } from '../../errors/options';
import { messageOf } from '../../errors/pipeweave-error';
import type { Principal } from '../../identity/principal';
import { logError, type Logger } from '../../lifecycle/logger';
import type { GuardedExchange } from './guarded-exchange';
import type { Explain, LoginEvent, LoginFailure, LoginFailureReason } from './login-event';

export interface Audience {
  readonly logger: Logger;
  readonly onLogin: ((event: LoginEvent) => unknown) | undefined;
}

/** Where several realms refuse, these say the least. */
const VAGUE: readonly LoginFailureReason[] = ['wrong-credentials', 'unknown-user'];
/** Too common to log, and the challenge says what is wrong. */
const ROUTINE: readonly LoginFailureReason[] = ['expired', 'invalid-token'];

/** Gathers what realms and an authenticator say of one check of credentials, and then tells of it. */
export class LoginReport {
  private readonly failures: LoginFailure[] = [];
  readonly explain: Explain = (failure) => void this.failures.push(failure);

  constructor(
    private readonly audience: Audience,
    private readonly exchange: GuardedExchange,
    private readonly authenticator: string,
  ) {}

  get explained(): boolean {
    return this.failures.length > 0;
  }

  succeeded({ name }: Principal): void {
    this.tellLockOut();
    this.tell({ type: 'success', ...this.attempt, name });
  }

  failed(): void {
    const { reason, name, detail } = this.mostTelling();
    const event: LoginEvent = {
      type: 'failure',
      ...this.attempt,
      reason,
      ...(name && { name }),
      ...(detail && { detail }),
    };
    if (!ROUTINE.includes(reason)) this.audience.logger.info(event, 'A login failed.');
    this.tell(event);
    this.tellLockOut();
  }

  /** The error itself is logged with the request. Only one of a realm is known to hold no password. */
  broke(error: unknown): void {
    const detail = isOutage(error) && { detail: messageOf(error) };
    this.tell({ type: 'failure', ...this.attempt, reason: 'unavailable', ...detail });
    this.tellLockOut();
  }

  /** One realm may lock a name that another then lets in. */
  tellLockOut(): void {
    const lock = this.failures.find(({ locks }) => locks);
    if (!lock) return;
    const { name } = this.mostTelling();
    this.tell({ type: 'lock-out', ...this.attempt, reason: 'locked-out', detail: lock.detail, ...(name && { name }) });
  }

  private mostTelling(): LoginFailure {
    const causes = this.failures.filter(({ locks }) => !locks);
    const telling = causes.find(({ reason }) => !VAGUE.includes(reason));
    // A realm that does not say which was wrong may know the user.
    return telling ?? causes.find(({ reason }) => reason === VAGUE[0]) ?? causes[0] ?? { reason: VAGUE[0] };
  }

  private get attempt(): Pick<LoginEvent, 'authenticator' | 'remoteAddress' | 'host' | 'contextPath'> {
    const { remoteAddress, hostName, contextPath } = this.exchange;
    return { authenticator: this.authenticator, remoteAddress, host: hostName, contextPath };
  }

  private tell(event: LoginEvent): void {
    const { logger, onLogin } = this.audience;
    if (!onLogin) return;
    const call = async (): Promise<unknown> => onLogin(event);
    call().catch((error: unknown) => logError(logger, error, 'An onLogin listener threw.'));
  }
}

/** A context's listener does not hide its logins from the server's. */
export function joinListeners(own: Audience['onLogin'], above: Audience['onLogin']): Audience['onLogin'] {
  if (own !== undefined && typeof own !== 'function') throw invalidOption('onLogin must be a function.');
  if (!own || !above || own === above) return own ?? above;
  return (event) => Promise.all([own, above].map(async (listener) => listener(event)));
}

export function isOutage(error: unknown): boolean {
  return Object(error).code === 'PW_REALM_UNAVAILABLE';
}
