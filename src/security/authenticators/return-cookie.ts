import type { OpenExchange } from '../../http/containers/open-exchange';
import { encodePath } from '../../http/mapping/path';

/** Browsers drop a cookie of over 4,096 bytes, and base64 adds a third. */
const MOST_BYTES = 2250;

/** Has the browser keep the URL that a login interrupted. False if it is too long for that. */
export function rememberReturn(exchange: OpenExchange): boolean {
  const { location } = exchange;
  if (Buffer.byteLength(location) > MOST_BYTES) return false;
  exchange.context!.sessions.leaveNote(exchange, location);
  return true;
}

/** Anybody may have written the cookie, so only a path within the context is believed. */
export function returnOf(exchange: OpenExchange): string | undefined {
  const base = `${exchange.mountPath}${encodePath(exchange.contextPath)}/`;
  return exchange.context!.sessions.notesOf(exchange).find((location) => {
    const onSite = /^\/(?![/\\])\P{Cc}*$/u.test(location);
    const climbs = /[/\\](\.|%2e){2}([/\\#]|$)/i.test(location.split('?')[0]);
    return onSite && !climbs && location.startsWith(base);
  });
}
