import {
  Component,
  Configuration,
  everyRoute,
  parallel,
  Pipeline,
  retry,
  route,
  RouteTable,
  timeout,
  when,
} from 'pipeweave';
import { AuditLog, Inventory, PaymentGateway } from './services';

export class Checkout {
  total = 0;
}

@Component()
class ReserveStock {
  constructor(readonly inventory: Inventory) {}
  async handle() {}
  async compensate() {}
}

@Component()
class Charge {
  constructor(readonly gateway: PaymentGateway) {}
  async handle() {}
}

@Component({ scope: 'run' })
class LogOutcome {
  constructor(readonly log: AuditLog) {}
  handle() {}
}

@Pipeline({ context: Checkout, order: 150 })
export class ApplyCoupon {
  handle() {}
}

const isPayable = (checkout: Checkout) => checkout.total > 0;
function priceGoods() {}
function priceShipping() {}

@Configuration()
export class Routes {
  @RouteTable()
  table() {
    return [
      route(Checkout, [
        parallel([priceGoods, priceShipping]),
        ReserveStock,
        when(isPayable, [retry([timeout(1000, [Charge])], { attempts: 3 })]),
      ]),
      everyRoute({ tail: [LogOutcome] }),
    ];
  }
}
