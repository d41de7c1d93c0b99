import type { JWTVerifyGetKey } from 'jose';
import { checkMs, invalidOption } from '../../errors/options';
import { messageOf, PipeweaveError } from '../../errors/pipeweave-error';
import type { Logger } from '../../lifecycle/logger';
import { loadJose, type JwtKeyOptions } from './jwt-keys';

/**
 * A provider's keys. jose fetches and chooses them, and this decides when, since jose limits no fetches after a failure.
 * @internal
 */
export function remoteKeys(options: JwtKeyOptions, logger: () => Logger): JWTVerifyGetKey {
  const url = urlOf(options.jwksUrl!);
  const cacheMs = checkMs('jwksCacheMs', options.jwksCacheMs ?? 600_000);
  const cooldownMs = checkMs('jwksCooldownMs', options.jwksCooldownMs ?? 30_000);
  const staleMs = checkMs('jwksStaleMs', options.jwksStaleMs ?? 3_600_000);
  const { createRemoteJWKSet, errors } = loadJose();
  const keys = createRemoteJWKSet(url, { cacheMaxAge: Infinity, cooldownDuration: Infinity });
  let fetchedAt = -Infinity;
  let askedAt = -Infinity;
  let failures = 0;
  let outage: PipeweaveError | undefined;
  let fetching: Promise<void> | undefined;

  const hasKeys = (): boolean => Date.now() - fetchedAt < cacheMs + staleMs;
  const hasCooled = (): boolean => Date.now() - askedAt >= cooldownMs;

  async function fetchKeys(): Promise<void> {
    try {
      await keys.reload();
      fetchedAt = Date.now();
      failures = 0;
      outage = undefined;
    } catch (cause) {
      const message = `The keys at ${url.origin}${url.pathname} could not be had: ${messageOf(cause)}`;
      failures++;
      outage = new PipeweaveError('PW_REALM_UNAVAILABLE', message, { cause });
    }
    askedAt = Date.now();
    fetching = undefined;
    if (outage && hasKeys()) logger().warn({ err: outage }, 'jwtAuth() goes on with the keys that it has.');
  }

  const refresh = (): Promise<void> => (fetching ??= fetchKeys());

  async function renewOldKeys(): Promise<void> {
    if (outage && hasKeys()) {
      // Not awaited, or every request would sit through the timeout of a provider that hangs.
      if (hasCooled()) refresh().catch(() => {});
      return;
    }
    // With no keys, one lost packet should not refuse everybody for a whole cooldown.
    if (failures < 2 || hasCooled()) await refresh();
    if (outage && !hasKeys()) throw outage;
  }

  return async (header, token) => {
    if (Date.now() - fetchedAt >= cacheMs) await renewOldKeys();
    try {
      return await keys(header, token);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      if (hasCooled()) await refresh();
      // The key may be a new one, so the token is not called invalid.
      if (outage) throw outage;
      return keys(header, token);
    }
  };
}

function urlOf(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const local = url?.protocol === 'http:' && /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname);
  if (!url || (url.protocol !== 'https:' && !local))
    throw invalidOption('The jwksUrl of jwtAuth() must be an https URL.');
  // fetch() refuses them, with an error that quotes them.
  if (url.username || url.password)
    throw invalidOption('The jwksUrl of jwtAuth() must have no name or password in it.');
  return url;
}
