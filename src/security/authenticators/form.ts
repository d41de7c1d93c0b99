import { HttpError } from '../../errors/http-error';
import { checkCount, checkFlag, invalidOption } from '../../errors/options';
import { isRead, noStore } from '../../http/access/gate';
import type { OpenExchange } from '../../http/containers/open-exchange';
import { valveBase, type Valve, type ValveLimits } from '../../http/exchange/valve';
import { encodePath, encodeUnsafe, normalisePath } from '../../http/mapping/path';
import { sessionOf, type OpenSession } from '../../http/sessions/open-session';
import { tokensOf } from '../../http/valves/csrf';
import { needsRealm, ownAuthenticator } from './authenticator';
import { rememberReturn, returnOf } from './return-cookie';
import { replayRequest, savedRequestOf, saveRequest, tokenHeadersOf, type SavedRequest } from './saved-request';
import { markSender, senderOf } from './sender';

export interface FormAuthOptions extends ValveLimits {
  /** The path, within the context, of a page whose form posts `j_username` and `j_password` to `j_security_check`. */
  readonly loginPage: string;
  /** Shown after wrong credentials. Default: the login page. */
  readonly errorPage?: string;
  /** Where a login goes when no request was saved. Default `'/'`. */
  readonly landingPage?: string;
  /** The largest body that is kept for after the login. Default 4 KiB. */
  readonly savedBodyBytes?: number;
  /** Shows its pages only to a browser that asks for a page. A `fetch` call or another program gets a 401. */
  readonly pagesOnly?: boolean;
}

/**
 * Shows a login page in place of a protected one, and carries on with the request once the user has signed in.
 *
 * @example
 * formAuth({ loginPage: '/login', errorPage: '/login?failed' });
 */
export function formAuth(options: FormAuthOptions): Valve {
  const base = valveBase('formAuth', options, ['loginPage', 'errorPage', 'landingPage', 'savedBodyBytes', 'pagesOnly']);
  const { loginPage, errorPage = loginPage, landingPage = '/' } = options;
  const openPaths = [pathOf('loginPage', loginPage), pathOf('errorPage', errorPage)];
  const landingPath = pathOf('landingPage', landingPage);
  const pagesOnly = checkFlag('pagesOnly', options.pagesOnly ?? false);
  const getsPages = (exchange: OpenExchange): boolean => !pagesOnly || isNavigation(exchange);
  const savedBodyBytes = checkCount('savedBodyBytes', options.savedBodyBytes ?? 4096, 0);
  const signingIn = new WeakSet<OpenExchange>();

  async function submit(exchange: OpenExchange): Promise<void> {
    noStore(exchange);
    if (isCrossSite(exchange)) throw new HttpError(403, 'A login must come from a page of this site.');
    const form = await exchange.form();
    const saved = savedRequestOf(await sessionOf(exchange));
    const location = saved?.location ?? returnOf(exchange);
    signingIn.add(exchange);
    const known = await exchange.context!.gate!.login(
      exchange,
      form.get('j_username') ?? '',
      form.get('j_password') ?? '',
      base.name,
    );
    signingIn.delete(exchange);
    if (!known && !getsPages(exchange)) throw new HttpError(401, 'The name or the password is wrong.');
    if (!known) return show(exchange, errorPage);
    if (saved && saved.method !== 'GET') await carryOver(exchange, saved);
    exchange.redirect(location ?? exchange.mountPath + encodePath(exchange.contextPath) + landingPage, 303);
  }

  /** A stranger gets a session only for what a cookie cannot hold. */
  async function save(exchange: OpenExchange): Promise<void> {
    const request = await describe(exchange);
    if (request.method === 'GET' && !(await sessionOf(exchange)) && rememberReturn(exchange)) return;
    const session = (await exchange.session()) as OpenSession;
    if (request.method === 'GET') return saveRequest(session, request);
    await saveRequest(session, { ...request, csrf: tokensOf(session), sender: markSender(exchange) });
  }

  async function describe(exchange: OpenExchange): Promise<SavedRequest> {
    const { location, method, request } = exchange;
    const body = (await mayReplay(exchange)) ? await exchange.bytesIfUnread() : undefined;
    if (!body) return { location, method: 'GET' };
    if (body.length > savedBodyBytes) {
      throw new HttpError(413, 'This is too large to keep while you sign in. Sign in, and then send it again.');
    }
    const type = request.headers['content-type'];
    return { location, method, type, headers: tokenHeadersOf(exchange), body: body.toString('base64') };
  }

  return ownAuthenticator({
    ...base,
    faultOf: needsRealm,
    authenticate: () => undefined,
    openPaths,
    warningOf({ constraints, mayServe, spell }) {
      const missing = openPaths.find((path) => !mayServe(spell(path)));
      if (missing) return `shows the page '${missing}', where no endpoint is. Its pages' paths are within the context.`;
      const closed = constraints.ruleFor(spell(landingPath), 'GET').roles?.length === 0;
      if (!closed || openPaths.includes(landingPath)) return undefined;
      return `sends users to '${landingPath}', which the constraints close to all. Give it another landingPage.`;
    },
    async welcome(exchange: OpenExchange, session) {
      const location = exchange.principal || signingIn.has(exchange) ? undefined : returnOf(exchange);
      if (location) await saveRequest(session, { location, method: 'GET' });
    },
    async intercept(exchange: OpenExchange) {
      if (exchange.method === 'POST' && exchange.path.endsWith('/j_security_check')) return submit(exchange);
      // A page that is forwarded to has been made a GET, and must stay one.
      if (exchange.principal && !exchange.forwarded) await replayRequest(exchange, await sessionOf(exchange));
    },
    async prompt(exchange: OpenExchange) {
      if (!getsPages(exchange)) return;
      // The login page's own icon or script must not take the place of the page that was asked for.
      if (isPage(exchange)) await save(exchange);
      await show(exchange, loginPage);
    },
  });
}

async function mayReplay(exchange: OpenExchange): Promise<boolean> {
  // One that was forwarded here has been acted on already.
  if (isRead(exchange) || exchange.forwarded) return false;
  // Replaying another site's post after the login would give it the cookie that the browser had withheld.
  if (isCrossSite(exchange)) return false;
  if (exchange.request.headers['sec-fetch-site'] !== 'same-site') return true;
  // A sibling domain can plant a session whose CSRF tokens it knows, and then have the browser post one.
  const session = await sessionOf(exchange);
  return !session || !tokensOf(session);
}

/** Saves a post again, because a session leaves all such things behind when its id changes. */
async function carryOver(exchange: OpenExchange, saved: SavedRequest): Promise<void> {
  if (saved.sender === undefined || saved.sender === senderOf(exchange)) {
    return saveRequest((await sessionOf(exchange))!, saved);
  }
  const details = { method: saved.method, remoteAddress: exchange.remoteAddress };
  exchange.logger.warn(details, 'A request that was saved before a login is dropped, since another browser sent it.');
}

async function show(exchange: OpenExchange, page: string): Promise<void> {
  const { request, method } = exchange;
  if (!isRead(exchange)) exchange.method = request.method = 'GET';
  try {
    await exchange.forward(page);
  } finally {
    exchange.method = request.method = method;
  }
}

function pathOf(option: string, page: string): string {
  try {
    if (!/^\/[/\\]/.test(page)) return normalisePath(encodeUnsafe(page.split('?')[0]));
  } catch {
    // Falls through to the error that names the option.
  }
  throw invalidOption(`formAuth() needs ${option} to be a path within the context, such as '/login'.`);
}

/** Stricter than `isPage`, which gives a client that says nothing the benefit of the doubt. */
function isNavigation({ request: { headers } }: OpenExchange): boolean {
  const { accept = '', 'sec-fetch-mode': mode } = headers;
  if (mode !== undefined) return mode === 'navigate';
  return accept.includes('text/html') && headers['x-requested-with'] !== 'XMLHttpRequest';
}

/** Without `Sec-Fetch-Dest`, a browser still asks for a page as HTML, and for its parts with a type or a referrer. */
function isPage({ request: { headers } }: OpenExchange): boolean {
  const { accept = '', referer, 'sec-fetch-dest': destination } = headers;
  if (destination !== undefined) return destination === 'document' || destination === 'iframe';
  return accept.includes('text/html') || (referer === undefined && !/^(image\/|text\/css)/.test(accept));
}

/** Browsers send `Sec-Fetch-Site` only to HTTPS and localhost, and `Origin` with every post. */
function isCrossSite({ request: { headers } }: OpenExchange): boolean {
  const { origin, host, 'sec-fetch-site': site } = headers;
  if (site !== undefined) return site === 'cross-site';
  return origin !== undefined && origin.replace(/^https?:\/\//, '') !== host?.toLowerCase();
}
