import { csrfToken, type Exchange } from 'pipeweave/http';

const escape = (text: string): string => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

function page(exchange: Exchange, heading: string, form: string): string {
  exchange.setHeader('Content-Type', 'text/html; charset=utf-8');
  return `<!doctype html><html lang="en"><title>Intranet</title><h1>${escape(heading)}</h1>${form}</html>`;
}

export function loginPage(exchange: Exchange): string {
  const form = `<form method="post" action="j_security_check">
    <label>Name <input name="j_username" autocomplete="username"></label>
    <label>Password <input name="j_password" type="password" autocomplete="current-password"></label>
    <button>Sign in</button></form>`;
  return page(exchange, exchange.query.has('failed') ? 'Try again' : 'Sign in', form);
}

export async function memberPage(exchange: Exchange, heading: string): Promise<string> {
  const token = `<input type="hidden" name="_csrf" value="${await csrfToken(exchange)}">`;
  return page(
    exchange,
    heading,
    `<form method="post" action="${exchange.contextPath}/logout">${token}<button>Sign out</button></form>`,
  );
}

export async function logout(exchange: Exchange): Promise<void> {
  await exchange.logout();
  exchange.redirect(`${exchange.contextPath}/`, 303);
}
