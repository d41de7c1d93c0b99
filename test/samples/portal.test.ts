import { expect, it } from 'vitest';
import { runSample } from '../support/run-sample';

it('serves a guest book through valves alone', async () => {
  expect((await runSample('portal')).trim().split('\n')).toEqual([
    'first visit: 200 sign',
    'without a token: 403 403',
    'signing: 200 list Tea &#38; &#60;cake&#62;',
    'double submit: 403 403',
    'unknown screen: 404 404',
    expect.stringContaining('logged: A loop was still going after 5 passes.'),
    'endless redirects: 500 500',
  ]);
});
