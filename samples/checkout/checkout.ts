import { IsInt, IsNotEmpty, Min } from 'class-validator';
import {
  Component,
  Configuration,
  createToken,
  EnablePipelines,
  parallel,
  reject,
  RejectedError,
  retry,
  route,
  RouteTable,
  timeout,
  validate,
  type Run,
} from 'pipeweave';
import { Audit } from './audit';
import { Storage } from './database';
import { Log, REQUEST_ID } from './log';
import { OrderPlaced, OrderRepository, Orders, Stock } from './services';

export const PAYMENT_URL = createToken<string>('PAYMENT_URL');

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

export class NoteRequest {
  handle(_order: Checkout, run: Run) {
    run.set(REQUEST_ID, run.id);
  }
}

@Component()
export class PriceGoods {
  constructor(private readonly stock: Stock) {}

  async handle(order: Checkout) {
    const cents = await this.stock.priceOf(order.sku);
    if (cents === undefined) return reject(`There is no ${order.sku}.`);
    order.goods = cents * order.quantity;
  }
}

export class PriceShipping {
  handle(order: Checkout) {
    order.shipping = 300 + 20 * order.quantity;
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

/** It comes last, so that nothing can fail once it has committed. If it fails itself, the payment is refunded. */
@Component()
export class PlaceOrder {
  constructor(private readonly orders: Orders) {}

  async handle({ sku, quantity, goods, shipping }: Checkout, run: Run) {
    try {
      await this.orders.place({ id: run.id, sku, quantity, cents: goods + shipping });
    } catch (error) {
      if (error instanceof RejectedError) return reject(error.reason);
      throw error;
    }
  }
}

@Component()
export class SendReceipt {
  constructor(private readonly log: Log) {}

  handle({ order }: OrderPlaced) {
    this.log.write(`receipt: ${order.quantity} ${order.sku} for ${order.cents} cents`);
  }
}

@Configuration()
export class Routes {
  @RouteTable()
  table() {
    return [
      route(Checkout, [
        NoteRequest,
        validate(Checkout),
        parallel([PriceGoods, PriceShipping]),
        OpenPayment,
        retry([timeout(1000, [Charge])], { attempts: 5, backoff: { initialMs: 10 } }),
        PlaceOrder,
      ]),
      route(OrderPlaced, [SendReceipt]),
    ];
  }
}

@EnablePipelines({ components: [Storage, Log, OrderRepository, Stock, Orders, Audit, Routes], ambient: true })
export class App {}
