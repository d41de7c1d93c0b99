import { csrfToken } from 'pipeweave/http';
import type { Portal } from './framework';

const escape = (text: string): string => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

export function guestbook(): Portal {
  const entries: string[] = [];
  return {
    actions: {
      book: {
        sign(turn) {
          entries.push(turn.form.get('text') ?? '');
          turn.target = 'list';
        },
      },
    },
    screens: {
      index: (turn) => void (turn.target = entries.length === 0 ? 'sign' : 'list'),
      list: () => `<ul>${entries.map((entry) => `<li>${escape(entry)}</li>`).join('')}</ul>`,
      sign: async ({ exchange }) =>
        `<form method="post"><input type="hidden" name="_csrf" value="${await csrfToken(exchange)}">` +
        '<input type="hidden" name="action" value="book"><input name="text">' +
        '<button name="event" value="sign">Sign</button></form>',
      // A mistake, kept to show that the loop is bounded.
      ping: (turn) => void (turn.target = 'pong'),
      pong: (turn) => void (turn.target = 'ping'),
    },
    layout: ({ target, body }) => `<title>${escape(target)}</title><main>${body}</main>`,
  };
}
