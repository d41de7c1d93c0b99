// Where the statements of well-known libraries pass, so that a fence can stand there. They are told by their shape,
// and one that is not recognised runs as it would without this file.
import { Fence } from './fence';
import type { Transaction } from './transaction';

const PROBE = 'SELECT 1';
const SENDERS: readonly PropertyKey[] = ['query', 'execute', 'exec', 'sql'];

type Send = (...args: unknown[]) => PromiseLike<unknown>;
type Probe = () => PromiseLike<unknown>;

interface KyselyConnection {
  executeQuery: Send;
}

/** The members by which a transaction's client, or a driver's connection, is known. */
interface Shape {
  // pg, PGlite, mysql2 and postgres.js
  readonly query?: Send;
  readonly escapeLiteral?: unknown;
  readonly exec?: unknown;
  readonly sql?: unknown;
  readonly beginTransaction?: unknown;
  readonly threadId?: unknown;
  readonly unsafe?: unknown;
  // Drizzle, TypeORM and Kysely
  session?: { client?: Shape };
  readonly queryRunner?: { databaseConnection?: Shape };
  readonly isTransaction?: boolean;
  getExecutor?(): { provideConnection<T>(use: (connection: KyselyConnection) => Promise<T>): Promise<T> };
  // knex, Sequelize and Prisma
  readonly client?: { readonly dialect?: string };
  readonly raw?: Send;
  readonly sequelize?: { getDialect?(): string; query: Send };
  readonly _activeProvider?: string;
  readonly $queryRawUnsafe?: Send;
}

/** Gives the transaction a fence, if its library is known. Only Kysely makes that wait. */
export function putUpFence(database: object, transaction: Transaction, plain: unknown): Promise<void> | undefined {
  const inside = transaction.client as Shape | null | undefined;
  const outside = plain as Shape;
  if (inside === undefined || inside === null) return undefined;
  if (inside.isTransaction && inside.getExecutor) return fenceKysely(database, transaction, inside);
  const { session, queryRunner: runner } = inside;
  const fenced = (connection: Shape): Shape =>
    standIn(connection, fenceFor(database, transaction, probeOfConnection(connection)));

  // What the plain client shares outlives the transaction, and must be left as it is.
  if (isConnection(session?.client) && inside !== outside) {
    if (session === outside.session) inside.session = Object.create(session!);
    inside.session!.client = fenced(session!.client);
  } else if (isConnection(runner?.databaseConnection) && runner !== outside.queryRunner) {
    runner!.databaseConnection = fenced(runner!.databaseConnection);
  } else if (isConnection(inside)) {
    transaction.client = fenced(inside);
  } else {
    const probe = probeOfClient(inside, outside);
    if (probe) fenceFor(database, transaction, probe).doubt();
  }
  return undefined;
}

function fenceFor(database: object, transaction: Transaction, probe: Probe | undefined): Fence {
  const fence = new Fence(database, transaction, probe);
  transaction.fence = fence;
  return fence;
}

function isPostgres({ query, escapeLiteral, exec, sql }: Shape): boolean {
  const isPglite = typeof exec === 'function' && typeof sql === 'function';
  return typeof query === 'function' && (typeof escapeLiteral === 'function' || isPglite);
}

function isConnection(value: Shape | undefined): value is Shape & object {
  if (!value) return false;
  if (typeof value === 'function') return typeof (value as Shape).unsafe === 'function';
  return isPostgres(value) || (typeof value.beginTransaction === 'function' && 'threadId' in value);
}

function probeOfConnection(connection: Shape | undefined): Probe | undefined {
  return connection && isPostgres(connection) ? () => connection.query!(PROBE) : undefined;
}

/** Their statements cannot be watched, so on PostgreSQL they are asked before each commit. */
function probeOfClient(inside: Shape, { _activeProvider: provider }: Shape): Probe | undefined {
  const { client, sequelize, queryRunner } = inside;
  if (client?.dialect === 'postgresql' && inside.raw) return () => inside.raw!(PROBE);
  if (sequelize?.getDialect?.() === 'postgres') return () => sequelize.query(PROBE, { transaction: inside });
  if (provider === 'postgresql' && inside.$queryRawUnsafe) return () => inside.$queryRawUnsafe!(PROBE);
  return probeOfConnection(queryRunner?.databaseConnection);
}

/** A pool hands the connection itself to the next transaction, so this one gets a stand-in that ends with it. */
function standIn(connection: Shape, fence: Fence): Shape {
  // The queries of postgres.js are lazy, so they cannot be watched. It sees a failed one for itself.
  const admitted = (send: Send, args: unknown[]): unknown => {
    fence.admit();
    return send.apply(connection, args);
  };
  return new Proxy(connection, {
    apply: (_connection, _this, args) => admitted(connection as Send, args),
    get(_connection, key) {
      const member = Reflect.get(connection, key) as Send;
      // mysql2's `promise` wraps what it is called on.
      if (typeof member !== 'function' || key === 'constructor' || key === 'promise') return member;
      if (SENDERS.includes(key)) return (...args: unknown[]) => fence.send(member, connection, args);
      if (key === 'unsafe') return (...args: unknown[]) => admitted(member, args);
      // `release` must not put the stand-in in the pool.
      return typeof connection === 'function' ? member : member.bind(connection);
    },
  });
}

/** That of the transaction that each of Kysely's connections was last in. */
const kyselyFences = new WeakMap<KyselyConnection, Fence>();

/** Kysely queues statements, and sends its ROLLBACK past that queue. Its connection can be reached but not replaced. */
async function fenceKysely(database: object, transaction: Transaction, inside: Shape): Promise<void> {
  const connection = await inside.getExecutor!().provideConnection(async (given) => given);
  if (!kyselyFences.has(connection)) {
    const { executeQuery } = connection;
    connection.executeQuery = async (...args) => {
      const fence = kyselyFences.get(connection)!;
      return fence.isOver ? executeQuery.apply(connection, args) : fence.send(executeQuery, connection, args);
    };
  }
  const query = { kind: 'RawNode', sqlFragments: [PROBE], parameters: [] };
  const probe = () => connection.executeQuery({ sql: PROBE, parameters: [], query, queryId: { queryId: 'probe' } });
  kyselyFences.set(connection, fenceFor(database, transaction, probe));
}
