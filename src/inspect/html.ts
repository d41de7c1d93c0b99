import { createHash } from 'node:crypto';
import type { ApplicationDescription, ChainDescription, StepDescription } from '../application/describe';
import { drawGraph } from './graph';
import { Markup, markup } from './markup';
import { PAGE_SCRIPT } from './page-script';
import { PAGE_STYLE } from './page-style';
import { count, hasPlainBranch, kindOf, placeOf, titleOf, traitsOf } from './wording';

/** One page that needs no network. Paths are shown from `base`, so it can be shared. */
export function renderHtml(
  { chains, providers }: ApplicationDescription,
  { base, title }: { readonly base: string; readonly title: string },
): string {
  const policy = `default-src 'none'; style-src '${hashOf(PAGE_STYLE)}'; script-src '${hashOf(PAGE_SCRIPT)}'`;
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<title>${title} · pipeweave</title>
<style>${new Markup(PAGE_STYLE)}</style>
</head>
<body>
<header>
<h1>${title}</h1>
<p>${count(chains.length, 'chain')} · ${count(providers.length, 'provider')}</p>
<input type="search" aria-label="Search" placeholder="Search chains, handlers and files  ( / )">
</header>
<main>
<h2>Chains <small role="status"></small></h2>
<div class="chains">${chains.map((chain) => drawChain(chain, base))}</div>
<h2>Dependencies <small>An arrow points to what is needed. Select a provider to follow its arrows.</small></h2>
<div class="graph">${drawGraph(providers, base)}</div>
</main>
<script>${new Markup(PAGE_SCRIPT)}</script>
</body>
</html>
`.source;
}

function drawChain(chain: ChainDescription, base: string): Markup {
  const tail = chain.tail.length > 0 && markup`<h4>tail, however the run ends</h4>${drawSteps(chain.tail, base)}`;
  return markup`<section class="chain" data-text="${chain.name}"><h3>${chain.name} <small>${kindOf(chain)}</small></h3>${drawSteps(chain.steps, base)}${tail}</section>\n`;
}

function drawSteps(steps: readonly StepDescription[], base: string): Markup {
  return markup`<ol>${steps.map((step) => drawStep(step, base))}</ol>`;
}

function drawStep(step: StepDescription, base: string): Markup {
  const place = step.location ? placeOf(step.location, base) : '';
  const traits = traitsOf(step);
  const branches = step.branches.map(
    ({ label, steps }) =>
      markup`<div class="branch">${!hasPlainBranch(step) && markup`<h4>${label}</h4>`}${drawSteps(steps, base)}</div>`,
  );
  return markup`<li class="${step.kind}"><div class="step" data-text="${[titleOf(step), place, ...traits].join(' ')}">
<div>${step.order !== undefined && markup`<span class="order">${step.order}</span>`}<b>${titleOf(step)}</b>${traits.map((trait) => markup`<span class="trait ${trait}">${trait}</span>`)}</div>
<div class="about"><span>${step.reason}</span><code>${place}</code></div></div>${branches}</li>`;
}

function hashOf(source: string): string {
  return `sha256-${createHash('sha256').update(source).digest('base64')}`;
}
