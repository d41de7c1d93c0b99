import { Injectable } from '@nestjs/common';
import { IsInt, IsString, Min } from 'class-validator';
import { Parse } from 'pipeweave';
import { RolesAllowed } from 'pipeweave/security';

export class NewOrder {
  @IsString() sku!: string;
  @IsInt() @Min(1) quantity = 1;
}

@Injectable()
export class OrdersService {
  readonly #orders: NewOrder[] = [];

  @Parse(NewOrder)
  async place(order: NewOrder): Promise<{ id: number }> {
    return { id: this.#orders.push(order) };
  }

  @RolesAllowed('clerk')
  async list(): Promise<readonly NewOrder[]> {
    return this.#orders;
  }
}
