export const PAGE_STYLE = `
:root {
  color-scheme: light dark;
  --page: #f4f5f9; --card: #fff; --ink: #1c2130; --soft: #626b80; --line: #d5d9e4; --mark: #fff1b8;
  --handle: #3d5bd9; --around: #b45309; --flow: #8a3fd1; --body: #0b7f5b;
  --mono: ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #11141c; --card: #1b202c; --ink: #e6e9f2; --soft: #98a1b6; --line: #394157; --mark: #4d4213;
    --handle: #8ba2ff; --around: #f3b05c; --flow: #c79bf5; --body: #55d3a7;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--ink); font: 14px/1.4 system-ui, sans-serif; }
header { position: sticky; top: 0; z-index: 1; display: flex; flex-wrap: wrap; gap: 4px 16px; align-items: baseline; padding: 12px 28px; background: var(--card); border-bottom: 1px solid var(--line); }
h1 { margin: 0; font-size: 20px; }
header p { flex: 1; margin: 0; color: var(--soft); }
input { width: min(360px, 100%); padding: 7px 12px; border: 1px solid var(--line); border-radius: 8px; background: var(--page); color: inherit; font: inherit; }
main { padding: 0 28px 28px; }
h2 { margin: 20px 0 10px; font-size: 16px; }
h3 { margin: 0 0 8px; font-size: 15px; }
h4, .alone h3 { margin: 4px 0 2px; color: var(--soft); font-size: 12px; }
small { margin-left: 6px; color: var(--soft); font-size: 12px; font-weight: 400; }
.chains { columns: 440px; gap: 16px; }
.chain, .graph { padding: 14px 16px; background: var(--card); border: 1px solid var(--line); border-radius: 12px; }
.chain { margin-bottom: 16px; break-inside: avoid; overflow-wrap: anywhere; }
.chain.match > h3, .step.match, li.provider.match { background: var(--mark); }
ol, ul { margin: 0; padding: 0; list-style: none; }
ol > li { --tone: var(--handle); position: relative; padding-left: 18px; }
ol > li:not(:last-child)::before { content: ''; position: absolute; top: 14px; bottom: -14px; left: 5px; border-left: 2px solid var(--line); }
ol > li::after { content: ''; position: absolute; top: 7px; left: 0; width: 12px; height: 12px; border-radius: 50%; background: var(--tone); }
li.around, .trait.around, .trait.compensate { --tone: var(--around); }
li.flow { --tone: var(--flow); }
li.body, .trait.body { --tone: var(--body); }
li.flow::after { border-radius: 2px; transform: rotate(45deg) scale(.9); }
li.flow > .step b { color: var(--flow); }
.step { padding: 3px 6px; border-radius: 6px; }
.step b { font-weight: 600; }
.order { margin-right: 8px; color: var(--soft); font: 12px var(--mono); }
.trait { display: inline-block; margin-left: 6px; padding: 0 7px; border-radius: 9px; background: color-mix(in srgb, var(--tone) 13%, transparent); color: var(--tone); font-size: 11px; }
.trait.async, .trait.after { --tone: var(--soft); }
.about { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 0 12px; color: var(--soft); font-size: 12px; }
code { font: 11px/17px var(--mono); user-select: all; }
.branch { margin: 2px 0 6px 6px; padding: 3px 4px 3px 10px; border: 1px dashed color-mix(in srgb, var(--flow) 40%, transparent); border-radius: 8px; background: color-mix(in srgb, var(--flow) 4%, transparent); }
.graph { overflow-x: auto; }
svg { display: block; margin: auto; }
.provider { font: 12px var(--mono); }
g.provider { cursor: pointer; outline: none; }
.provider rect { fill: var(--page); stroke: var(--line); }
.provider text { fill: var(--ink); }
.provider:not(.singleton) rect { stroke: var(--soft); stroke-dasharray: 4 3; }
.provider.match rect { fill: var(--mark); }
.provider:focus rect { stroke: var(--handle); stroke-width: 2; }
.far { opacity: .3; }
.edge { fill: none; stroke: var(--soft); stroke-opacity: .5; }
.edge.near { stroke: var(--handle); stroke-opacity: 1; stroke-width: 2; }
marker { fill: var(--soft); }
.alone ul { display: flex; flex-wrap: wrap; gap: 6px; margin-top: 6px; }
li.provider { padding: 5px 11px; border: 1px solid var(--line); border-radius: 7px; background: var(--page); }
`;
