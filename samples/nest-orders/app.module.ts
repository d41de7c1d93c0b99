import { Module } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { PipeweaveModule } from 'pipeweave/nestjs';
import { OrdersController } from './orders.controller';
import { OrdersService } from './orders.service';
import { SignInGuard } from './sign-in.guard';
import { StockService } from './stock.service';

@Module({
  imports: [
    PipeweaveModule.forRoot({
      scan: ['./handlers'],
      principal: (context) => context.switchToHttp().getRequest().user,
    }),
  ],
  controllers: [OrdersController],
  providers: [OrdersService, StockService, { provide: APP_GUARD, useClass: SignInGuard }],
})
export class AppModule {}
