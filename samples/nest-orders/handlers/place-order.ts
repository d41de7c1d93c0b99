import { ConflictException } from '@nestjs/common';
import { Pipeline, reject, type Call, type Verdict } from 'pipeweave';
import { OrdersService } from '../orders.service';
import { StockService } from '../stock.service';

type Placing = Call<OrdersService, 'place'>;

@Pipeline({ service: OrdersService, method: 'place', order: 10 })
export class ReserveStock {
  constructor(private readonly stock: StockService) {}

  async handle({ args: [{ sku, quantity }] }: Placing): Promise<Verdict<never>> {
    if (!(await this.stock.take(sku, quantity))) return reject(new ConflictException('Not that many in stock.'));
  }

  compensate({ args: [{ sku, quantity }] }: Placing): Promise<void> {
    return this.stock.putBack(sku, quantity);
  }
}

@Pipeline({ service: OrdersService, method: 'place', order: 20 })
export class CheckCredit {
  handle({ args: [{ quantity }] }: Placing): Verdict<never> {
    if (quantity > 3) return reject('The order is over the credit limit.');
  }
}
