import { Component, PipelineExecutor, reject, Service, Use } from 'pipeweave';
import { Cached, Transactional } from 'pipeweave/aspects';
import { DB, type Database } from './database';
import { Log } from './log';

export interface Order {
  readonly id: string;
  readonly sku: string;
  readonly quantity: number;
  readonly cents: number;
}

export class OrderPlaced {
  constructor(readonly order: Order) {}
}

/** It is handed neither the transaction nor the request's id, and finds both. */
@Component({ deps: [DB, Log] })
export class OrderRepository {
  constructor(
    private readonly db: Database,
    private readonly log: Log,
  ) {}

  async insert({ id, sku, quantity, cents }: Order): Promise<void> {
    await this.db.current.query('INSERT INTO orders VALUES ($1, $2, $3, $4)', [id, sku, quantity, cents]);
    this.log.write(`orders: inserted ${quantity} ${sku}`);
  }
}

@Component({ deps: [DB] })
export class InStock {
  constructor(private readonly db: Database) {}

  async handle({ args: [sku, quantity] }: { args: [sku: string, quantity: number] }) {
    const sql = 'SELECT FROM stock WHERE sku = $1 AND quantity >= $2 FOR UPDATE';
    const { rows } = await this.db.current.query(sql, [sku, quantity]);
    if (rows.length === 0) return reject(`Not enough ${sku}.`);
  }
}

@Service({ deps: [DB] })
export class Stock {
  constructor(private readonly db: Database) {}

  @Cached({ ttlMs: 60_000 })
  async priceOf(sku: string): Promise<number | undefined> {
    const { rows } = await this.db.current.query<{ cents: number }>('SELECT cents FROM stock WHERE sku = $1', [sku]);
    return rows[0]?.cents;
  }

  @Transactional(DB, { propagation: 'mandatory' })
  @Use(InStock)
  async reserve(sku: string, quantity: number): Promise<void> {
    await this.db.current.query('UPDATE stock SET quantity = quantity - $2 WHERE sku = $1', [sku, quantity]);
  }
}

@Service({ deps: [DB, OrderRepository, Stock, PipelineExecutor] })
export class Orders {
  constructor(
    private readonly db: Database,
    private readonly repository: OrderRepository,
    private readonly stock: Stock,
    private readonly executor: PipelineExecutor,
  ) {}

  /** If the stock says no, the order is rolled back and nobody hears of it. */
  @Transactional(DB)
  async place(order: Order): Promise<void> {
    await this.repository.insert(order);
    this.db.afterCommit(() => this.executor.run(new OrderPlaced(order)));
    await this.stock.reserve(order.sku, order.quantity);
  }
}
