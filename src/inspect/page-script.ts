/** The page's search and selection. It holds none of the user's text, and only switches classes. */
export const PAGE_SCRIPT = `
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const search = document.querySelector('input');

search.addEventListener('input', () => {
  const query = search.value.trim().toLowerCase();
  for (const item of all('[data-text]')) {
    item.classList.toggle('match', query !== '' && item.dataset.text.toLowerCase().includes(query));
  }
  const chains = all('.chain');
  for (const chain of chains) chain.hidden = query !== '' && !chain.matches('.match') && !chain.querySelector('.match');
  const shown = chains.filter((chain) => !chain.hidden).length;
  document.querySelector('[role=status]').textContent = query ? shown + ' of ' + chains.length + ' match' : '';
});

document.addEventListener('keydown', (event) => {
  if (event.key !== '/' || event.target === search) return;
  event.preventDefault();
  search.focus();
});

function select(id) {
  const near = new Set([id]);
  for (const edge of all('.edge')) {
    const { from, to } = edge.dataset;
    if (edge.classList.toggle('near', from === id || to === id)) near.add(from).add(to);
  }
  for (const node of all('g.provider')) node.classList.toggle('far', id !== undefined && !near.has(node.dataset.id));
}
const graph = document.querySelector('.graph');
graph.addEventListener('focusin', (event) => select(event.target.dataset.id));
graph.addEventListener('focusout', () => select(undefined));
`;
