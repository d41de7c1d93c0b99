import { Injectable } from '@nestjs/common';

@Injectable()
export class StockService {
  private readonly counts = new Map([['lamp', 5]]);

  async take(sku: string, quantity: number): Promise<boolean> {
    const left = (this.counts.get(sku) ?? 0) - quantity;
    if (left >= 0) this.counts.set(sku, left);
    return left >= 0;
  }

  async putBack(sku: string, quantity: number): Promise<void> {
    this.counts.set(sku, (this.counts.get(sku) ?? 0) + quantity);
  }
}
