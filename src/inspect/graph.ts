import type { ProviderDescription } from '../application/describe';
import { markup, type Markup } from './markup';
import { placeOf } from './wording';

const BOX_HEIGHT = 28;
const ROW_HEIGHT = 36;
const COLUMN_GAP = 110;
/** Of the page's 12px monospace font, rounded up. */
const CHARACTER_WIDTH = 7.4;

interface Box {
  readonly provider: ProviderDescription;
  readonly x: number;
  readonly y: number;
  readonly width: number;
}

/** Draws providers in columns, each to the left of what it needs. Those with no arrow are listed below. */
export function drawGraph(providers: readonly ProviderDescription[], base: string): Markup {
  const needed = new Set(providers.flatMap(({ dependencies }) => dependencies));
  const isLinked = ({ id, dependencies }: ProviderDescription): boolean => dependencies.length > 0 || needed.has(id);
  const boxes = layOut(providers.filter(isLinked));
  const all = [...boxes.values()];
  const width = all.reduce((most, box) => Math.max(most, box.x + box.width + 2), 0);
  const height = all.reduce((most, box) => Math.max(most, box.y + BOX_HEIGHT + 2), 0);
  const hint = ({ name, kind, scope, location }: ProviderDescription): string =>
    `${name}: ${scope} ${kind}${location ? `, ${placeOf(location, base)}` : ''}`;

  const edges = all.flatMap((from) => from.provider.dependencies.map((id) => drawEdge(from, boxes.get(id)!)));
  const nodes = all.map(
    ({ provider, x, y, width: own }) =>
      markup`<g class="provider ${provider.scope}" tabindex="0" data-id="${provider.id}" data-text="${hint(provider)}" transform="translate(${x} ${y})"><title>${hint(provider)}</title><rect width="${own}" height="${BOX_HEIGHT}" rx="7"/><text x="12" y="18">${captionOf(provider)}</text></g>`,
  );
  const alone = providers
    .filter((provider) => !isLinked(provider))
    .map((one) => markup`<li class="provider" title="${hint(one)}" data-text="${hint(one)}">${captionOf(one)}</li>`);
  return markup`<svg width="${width}" height="${height}" role="group" aria-label="Dependency graph">
<marker id="arrow" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="8" markerHeight="8" markerUnits="userSpaceOnUse" orient="auto"><path d="M0 0L8 4L0 8z"/></marker>
${edges}${nodes}</svg>${alone.length > 0 && markup`<div class="alone"><h3>Standing alone</h3><ul>${alone}</ul></div>`}`;
}

function captionOf({ name, scope }: ProviderDescription): string {
  return scope === 'singleton' ? name : `${name} · ${scope}`;
}

/** Dependencies come first in `providers`, so one pass settles every column. */
function layOut(providers: readonly ProviderDescription[]): Map<number, Box> {
  const depths = new Map<number, number>();
  const columns: ProviderDescription[][] = [];
  for (const provider of providers) {
    const depth = provider.dependencies.reduce((most, id) => Math.max(most, (depths.get(id) ?? -1) + 1), 0);
    depths.set(provider.id, depth);
    (columns[depth] ??= []).push(provider);
  }

  const height = columns.reduce((most, column) => Math.max(most, column.length), 0) * ROW_HEIGHT;
  const widths = columns.map((column) =>
    Math.ceil(column.reduce((most, one) => Math.max(most, captionOf(one).length), 0) * CHARACTER_WIDTH + 24),
  );
  const boxes = new Map<number, Box>();
  // Standing level with what it needs keeps a provider's arrows from crossing the others.
  const level = ({ dependencies }: ProviderDescription): number =>
    dependencies.reduce((sum, id) => sum + (boxes.get(id)?.y ?? 0), 0) / (dependencies.length || 1);
  let x = widths.reduce((sum, width) => sum + width + COLUMN_GAP, 2);
  for (const [depth, column] of columns.entries()) {
    x -= widths[depth] + COLUMN_GAP;
    for (const [row, provider] of column.toSorted((a, b) => level(a) - level(b)).entries()) {
      const y = Math.round(((row + 0.5) * height) / column.length - BOX_HEIGHT / 2);
      boxes.set(provider.id, { provider, x, y, width: widths[depth] });
    }
  }
  return boxes;
}

function drawEdge(from: Box, to: Box): Markup {
  const x = from.x + from.width;
  const y = from.y + BOX_HEIGHT / 2;
  const endY = to.y + BOX_HEIGHT / 2;
  const bend = COLUMN_GAP / 2;
  const path = `M${x} ${y}C${x + bend} ${y} ${to.x - bend} ${endY} ${to.x} ${endY}`;
  return markup`<path class="edge" data-from="${from.provider.id}" data-to="${to.provider.id}" d="${path}" marker-end="url(#arrow)"/>`;
}
