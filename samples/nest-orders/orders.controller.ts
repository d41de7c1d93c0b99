import { Body, Controller, Get, Post } from '@nestjs/common';
import { OrdersService, type NewOrder } from './orders.service';

@Controller('orders')
export class OrdersController {
  constructor(private readonly orders: OrdersService) {}

  @Post()
  place(@Body() order: NewOrder): Promise<{ id: number }> {
    return this.orders.place(order);
  }

  @Get()
  list(): Promise<readonly NewOrder[]> {
    return this.orders.list();
  }
}
