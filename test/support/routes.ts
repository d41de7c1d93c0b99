import { Configuration, RouteTable } from 'pipeweave';

/** A configuration class whose table is these routes. */
export function tableOf(...routes) {
  @Configuration()
  class Routes {
    @RouteTable()
    table() {
      return routes;
    }
  }
  return Routes;
}
