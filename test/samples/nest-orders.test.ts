import { expect, it } from 'vitest';
import { runSample } from '../support/run-sample';

it('places orders in a Nest application, and undoes the one that is refused', async () => {
  expect((await runSample('nest-orders')).trim().split(/\n(?! )/)).toEqual([
    expect.stringMatching(/place: rejected\n {2}400 .*"path":"quantity"/),
    expect.stringMatching(/place: rejected\n {2}409 .*Not that many in stock/),
    expect.stringMatching(/putBack: completed\n {2}OrdersService.place: rejected\n {2}403 /),
    expect.stringMatching(/place: completed\n {2}201 {"id":1}$/),
    expect.stringMatching(/list: rejected\n {2}403 /),
    expect.stringMatching(/200 \[{"sku":"lamp","quantity":2}]$/),
  ]);
});
