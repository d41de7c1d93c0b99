import { breakOut, createKey, loop, type Run, type Step } from 'pipeweave';
import { csrf, HttpError, type Exchange } from 'pipeweave/http';

/** What one request has been understood to mean. An action or a screen redirects internally by changing `target`. */
export interface Turn {
  readonly exchange: Exchange;
  target: string;
  body: string;
  readonly form: URLSearchParams;
}

type Work<T> = (turn: Turn) => T | Promise<T>;

export interface Portal {
  /** By name, and then by event. */
  readonly actions: Record<string, Record<string, Work<void>>>;
  readonly screens: Record<string, Work<string | void>>;
  readonly layout: (turn: Turn) => string;
}

const TURN = createKey<Turn>('turn');

/** A web framework by convention, as nothing but valves. */
export function portalValves({ actions, screens, layout }: Portal): Step<Exchange>[] {
  async function analyseUrl(exchange: Exchange, run: Run): Promise<void> {
    const form = exchange.method === 'POST' ? await exchange.form() : new URLSearchParams();
    run.set(TURN, { exchange, target: exchange.path.slice(1) || 'index', body: '', form });
  }

  async function performAction(_exchange: Exchange, run: Run): Promise<void> {
    const turn = turnOf(run);
    const action = turn.form.get('action');
    if (action !== null) await find(find(actions, action), turn.form.get('event') ?? 'perform')(turn);
  }

  async function renderScreen(_exchange: Exchange, run: Run) {
    const turn = turnOf(run);
    const { target } = turn;
    turn.body = (await find(screens, target)(turn)) ?? '';
    return turn.target === target ? breakOut() : undefined;
  }

  function renderLayout(exchange: Exchange, run: Run): void {
    exchange.setHeader('Content-Type', 'text/html; charset=utf-8');
    exchange.response.end(layout(turnOf(run)));
  }

  return [analyseUrl, csrf({ singleUse: true }), performAction, loop([renderScreen], { max: 5 }), renderLayout];
}

function turnOf(run: Run): Turn {
  const turn = run.get(TURN);
  if (!turn) throw new Error('analyseUrl must come first.');
  return turn;
}

/** The name comes from the client, so what objects inherit does not count. */
function find<T>(table: Record<string, T>, name: string): T {
  if (!Object.hasOwn(table, name)) throw new HttpError(404, `There is nothing called ${name}.`);
  return table[name];
}
