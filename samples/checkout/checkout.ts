import { PGlite, type Transaction } from '@electric-sql/pglite';
import { IsInt, IsNotEmpty, Min } from 'class-validator';
import {
  Component,
  Configuration,
  createChain,
  createKey,
  createToken,
  EnablePipelines,
  parallel,
  reject,
  retry,
  route,
  RouteTable,
  timeout,
  validate,
  type Run,
} from 'pipeweave';

export const PAYMENT_URL = createToken<string>('PAYMENT_URL');
const TRANSACTION = createKey<Transaction>('transaction');

export const SCHEMA = `
  CREATE TABLE stock (sku TEXT PRIMARY KEY, cents INT, quantity INT CHECK (quantity >= 0));
  CREATE TABLE orders (id TEXT PRIMARY KEY, sku TEXT, quantity INT, cents INT);
  INSERT INTO stock VALUES ('tea', 450, 100);`;

export class Checkout {
  @IsNotEmpty() readonly sku: string;
  @IsInt() @Min(1) readonly quantity: number;
  goods = 0;
  shipping = 0;

  constructor(
    sku: string,
    quantity: number,
    readonly card: string,
  ) {
    this.sku = sku;
    this.quantity = quantity;
  }
}

@Component()
export class PriceGoods {
  constructor(private readonly db: PGlite) {}

  async handle(order: Checkout) {
    const { rows } = await this.db.query<{ cents: number }>('SELECT cents FROM stock WHERE sku = $1', [order.sku]);
    if (rows.length === 0) return reject(`There is no ${order.sku}.`);
    order.goods = rows[0].cents * order.quantity;
  }
}

export class PriceShipping {
  handle(order: Checkout) {
    order.shipping = 300 + 20 * order.quantity;
  }
}

/** It compensates only once it has committed. Until then a rollback does the undoing. */
@Component()
export class InTransaction {
  constructor(private readonly db: PGlite) {}

  around(_order: Checkout, next: () => Promise<unknown>, run: Run) {
    return this.db.transaction((transaction) => {
      run.set(TRANSACTION, transaction);
      return next();
    });
  }

  async compensate(_order: Checkout, run: Run) {
    await this.db.query(
      `WITH gone AS (DELETE FROM orders WHERE id = $1 RETURNING sku, quantity)
       UPDATE stock SET quantity = stock.quantity + gone.quantity FROM gone WHERE stock.sku = gone.sku`,
      [run.id],
    );
  }
}

export class ReserveStock {
  async handle({ sku, quantity }: Checkout, run: Run) {
    const sql = 'UPDATE stock SET quantity = quantity - $2 WHERE sku = $1 AND quantity >= $2';
    const result = await run.get(TRANSACTION)?.query(sql, [sku, quantity]);
    if (!result?.affectedRows) return reject(`Not enough ${sku}.`);
  }
}

export class RecordOrder {
  async handle({ sku, quantity, goods, shipping }: Checkout, run: Run) {
    await run
      .get(TRANSACTION)
      ?.query('INSERT INTO orders VALUES ($1, $2, $3, $4)', [run.id, sku, quantity, goods + shipping]);
  }
}

/** A charge that timed out may have gone through, so the refund belongs to a step before it that always succeeds. */
@Component({ deps: [PAYMENT_URL] })
export class OpenPayment {
  constructor(private readonly url: string) {}

  handle() {}

  async compensate(_order: Checkout, run: Run) {
    const response = await fetch(`${this.url}?key=${run.id}`, { method: 'DELETE' });
    if (!response.ok) throw new Error(`The refund answered ${response.status}.`);
  }
}

@Component({ deps: [PAYMENT_URL] })
export class Charge {
  constructor(private readonly url: string) {}

  async handle({ card, goods, shipping }: Checkout, run: Run) {
    // The run's id is the idempotency key, so a retry never charges twice.
    const query = new URLSearchParams({ key: run.id, card, cents: String(goods + shipping) });
    const response = await fetch(`${this.url}?${query}`, { method: 'POST', signal: run.signal });
    if (response.status === 402) return reject('The card was declined.');
    if (!response.ok) throw new Error(`The payment server answered ${response.status}.`);
  }
}

export class Confirm {
  handle({ quantity, sku, goods, shipping }: Checkout) {
    console.log(`Sold ${quantity} ${sku} for ${goods + shipping} cents.`);
  }
}

@Configuration()
export class Routes {
  @RouteTable()
  table() {
    const reserve = createChain<Checkout>({ name: 'reserve' })
      .addLast(InTransaction)
      .addLast(ReserveStock)
      .addLast(RecordOrder);
    return [
      route(Checkout, [
        validate(Checkout),
        parallel([PriceGoods, PriceShipping]),
        reserve,
        OpenPayment,
        retry([timeout(1000, [Charge])], { attempts: 5, backoff: { initialMs: 10 } }),
        Confirm,
      ]),
    ];
  }
}

@EnablePipelines({ components: [Routes] })
export class App {}
