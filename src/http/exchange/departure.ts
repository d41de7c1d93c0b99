import { Canceller } from '../../engine/run/cancellation';
import { whenClosed } from './closing';
import type { ExchangeInsides } from './exchange';

/** Aborts a signal when a request's client leaves. It is made only for a request that asks. */
export class Departure {
  private readonly canceller = new Canceller();

  constructor({ response, upgrading }: Pick<ExchangeInsides, 'response' | 'upgrading'>) {
    const socket = upgrading?.socket;
    whenClosed(response, () => {
      if (!response.writableFinished || socket?.closed) this.abort();
      else if (upgrading?.taken) socket!.once('close', () => this.abort());
    });
  }

  get signal(): AbortSignal {
    return this.canceller.signal;
  }

  abort(): void {
    this.canceller.abort(new DOMException('The client has left, or the server has ended its answer.', 'AbortError'));
  }

  hasCaused(error: unknown): boolean {
    const { aborted, reason } = this.canceller;
    return aborted && (error === reason || (error as Error | undefined)?.cause === reason);
  }
}
