// The look of the report and the console, light and dark, for any width.

const COLOURS = 8;

/** The class that gives a mark the colour of this series. */
export const colour = (series: number): string => `c${series % COLOURS}`;

const THEME = `
:root { color-scheme: light dark; --page: #f5f6f8; --card: #fff; --ink: #1a2130; --soft: #5b6577; --line: #e1e4ea; --track: #eef0f4;
  --link: #2457c5; --good: #13795b; --warn: #9a5b00; --bad: #c0303f;
  --c0: #3d6fdb; --c1: #16a394; --c2: #eba222; --c3: #dd5c86; --c4: #8b68d9; --c5: #66a93c; --c6: #e5733a; --c7: #76859c; }
@media (prefers-color-scheme: dark) { :root { --page: #11151c; --card: #1a202b; --ink: #e7eaf0; --soft: #9ba6b8; --line: #2c3443;
  --track: #242c39; --link: #8db2ff; --good: #56d0a4; --warn: #f0b653; --bad: #ff8791;
  --c0: #6593f5; --c1: #2fc2b1; --c2: #f0b040; --c3: #ef7ba1; --c4: #a88bee; --c5: #86c45e; --c6: #f28f5c; --c7: #93a1b6; } }
${Array.from({ length: COLOURS }, (_, index) => `.c${index} { --c: var(--c${index}); }`).join(' ')}`;

const FRAME = `
* { box-sizing: border-box; min-width: 0; }
body { margin: 0; background: var(--page); color: var(--ink); font: 15px/1.5 Inter, system-ui, "Segoe UI", sans-serif; overflow-wrap: anywhere; }
a { color: var(--link); text-decoration: none; } a:hover { text-decoration: underline; }
code, pre { font: 13px/1.5 ui-monospace, "SF Mono", Menlo, Consolas, monospace; }
pre { margin: 8px 0 0; padding: 10px 12px; background: var(--track); border-radius: 6px; white-space: pre-wrap; }
h1 { margin: 0; font-size: 26px; line-height: 1.2; letter-spacing: -.02em; }
h2 { margin: 36px 0 12px; font-size: 19px; letter-spacing: -.01em; }
h3 { margin: 0; font-size: 15px; } h4 { margin: 0 0 4px; font-size: 13px; } p { margin: 4px 0 0; }
.top { background: var(--card); border-bottom: 1px solid var(--line); }
.top nav, main { max-width: 1180px; margin: 0 auto; padding: 0 24px; } main { padding-block: 28px 56px; }
.top nav { display: flex; flex-wrap: wrap; gap: 4px 20px; align-items: center; min-height: 50px; }
.top a { color: var(--soft); font-weight: 500; } .top a[aria-current] { color: var(--ink); }
.brand { display: flex; gap: 8px; align-items: center; font-weight: 700; margin-right: 8px; }
.brand::before { content: ""; width: 18px; height: 18px; border: 6px solid var(--c0); border-radius: 50%; box-sizing: border-box; }
.title { display: flex; flex-wrap: wrap; gap: 8px 14px; align-items: center; }
.soft, .note { color: var(--soft); } .note { font-size: 13px; }
.pill { padding: 2px 10px; border-radius: 99px; font-size: 13px; font-weight: 600; white-space: nowrap; color: var(--tone, var(--link));
  background: color-mix(in srgb, currentColor 13%, transparent); }
.good { --tone: var(--good); } .warn { --tone: var(--warn); } .bad { --tone: var(--bad); }
.card, .tile { background: var(--card); border: 1px solid var(--line); border-radius: 10px; padding: 16px 18px; }
.card.good, .card.warn, .card.bad { border-left: 4px solid var(--tone); } .card.bad p { white-space: pre-wrap; }
.card > header { margin-bottom: 14px; } .card ul { margin: 4px 0 0; padding-left: 20px; }
.stack, .tiles { display: grid; gap: 14px; } .stack:not(:empty) { margin-top: 14px; }
.grid { display: flex; flex-wrap: wrap; gap: 14px; } .grid > * { flex: 1 1 440px; } .grid > .wide { flex-basis: 100%; }
.tiles { grid-template-columns: repeat(auto-fit, minmax(max(150px, 22%), 1fr)); }
.tile { padding: 12px 18px; } .tile span, .tile small { display: block; color: var(--soft); font-size: 13px; }
.tile b { font-size: 23px; font-weight: 650; letter-spacing: -.02em; color: var(--tone, inherit); }
summary { cursor: pointer; font-weight: 600; } summary .soft { font-weight: 400; margin-left: 6px; }
.tables { padding-block: 4px; } .tables > details { padding-block: 11px; } .tables > details + details { border-top: 1px solid var(--line); }
.tables .scroll { margin-top: 6px; }
.scroll { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-size: 13.5px; font-variant-numeric: tabular-nums; }
th, td { padding: 7px 10px; text-align: left; vertical-align: top; border-bottom: 1px solid var(--line); white-space: nowrap; }
tr > :first-child { padding-left: 0; } tr > :last-child { padding-right: 0; } tbody tr:last-child > * { border-bottom: 0; }
th { color: var(--soft); font-weight: 600; font-size: 12.5px; } .number { text-align: right; }
td.warn, td.bad { color: var(--tone); font-weight: 600; } td.prose { white-space: normal; min-width: 260px; }
td summary { font-weight: 400; } tr:target { background: var(--track); }
dl { display: grid; grid-template-columns: fit-content(55%) 1fr; gap: 5px 20px; margin: 0; font-size: 13.5px; }
dt { color: var(--soft); } dd { margin: 0; }
@media (max-width: 600px) { .top nav, main { padding-inline: 14px; } .card { padding: 14px; } h1 { font-size: 22px; } }`;

const CHARTS = `
.legend { display: flex; flex-wrap: wrap; gap: 2px 16px; margin-top: 12px; font-size: 13px; color: var(--soft); }
.legend i { display: inline-block; width: 10px; height: 10px; margin-right: 6px; border-radius: 3px; background: var(--c); }
.legend b { color: var(--ink); font-weight: 600; }
.columns { display: flex; gap: 5px; font-size: 12px; text-align: center; font-variant-numeric: tabular-nums; }
.columns > div { flex: 1; } .columns span { display: block; margin-top: 6px; color: var(--soft); line-height: 1.25; overflow-wrap: normal; }
.columns p { display: flex; flex-direction: column; justify-content: end; height: 170px; margin: 0; padding-top: 20px; border-bottom: 1px solid var(--line); white-space: nowrap; }
.columns i { flex: none; background: var(--c0); border-radius: 4px 4px 0 0; }
@media (max-width: 600px) { .columns { gap: 2px; font-size: 9.5px; } }
.groups { display: grid; gap: 18px 32px; grid-template-columns: repeat(auto-fit, minmax(min(100%, 300px), 1fr)); align-items: start; }
.bars { display: grid; grid-template-columns: fit-content(40%) 1fr; gap: 7px 12px; align-items: center; font-size: 13px; font-variant-numeric: tabular-nums; }
.bars > bdi { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.bars p { display: flex; align-items: center; margin: 0; padding-right: 64px; white-space: nowrap; }
.bars i { flex: none; height: 18px; margin-right: 6px; border-radius: 0 4px 4px 0; background: var(--c); } .bars span { flex: none; }
.bars .below i { background: none; box-shadow: inset 0 0 0 1.5px var(--c); }
.bars.several p { font-size: 11px; line-height: 12px; } .bars.several i { height: 9px; }
.bars.alike { grid-template-columns: 30% 1fr; } .bars a { text-decoration: underline; padding: 6px 8px 6px 0; }
.funnel p { padding-right: 104px; } .funnel i { height: 24px; }
.split { display: flex; gap: 1px; height: 22px; border-radius: 5px; overflow: hidden; } .split i { background: var(--c); }
td .split { height: 10px; margin-top: 5px; border-radius: 3px; } td.share { width: 18%; min-width: 90px; }
.plot { display: grid; grid-template-columns: auto 1fr; gap: 4px 8px; font-size: 12px; color: var(--soft); }
.plot svg { width: 100%; height: 200px; overflow: visible; }
.plot path { fill: none; stroke: var(--c, var(--line)); stroke-width: 2; stroke-linejoin: round; stroke-linecap: round; vector-effect: non-scaling-stroke; }
.plot .area { fill: var(--c); stroke: var(--card); stroke-width: .5; } .plot .rule { stroke-width: 1; } .plot .dot { stroke-width: 8; } .plot rect { fill: transparent; } .plot rect:hover { fill: color-mix(in srgb, var(--ink) 8%, transparent); }
.y { display: flex; flex-direction: column; justify-content: space-between; margin: -9px 0; text-align: right; white-space: nowrap; }
.x { grid-column: 2; display: flex; justify-content: space-between; gap: 12px; font-size: 12px; color: var(--soft); }
.lanes { display: grid; grid-template-columns: fit-content(30%) 1fr; gap: 8px 12px; align-items: center; font-size: 13px; }
.lane { position: relative; height: 22px; } .lane > i { position: absolute; inset-block: 0; background: var(--track); } .lane + .lane { margin-top: 2px; }
.lane a { position: absolute; top: 0; bottom: 0; min-width: 2px; overflow: hidden; background: var(--c); border-right: 1px solid var(--card); color: #10141b; font-size: 11px; font-weight: 600; line-height: 22px; text-align: center; white-space: nowrap; container-type: inline-size; }
@container (max-width: 16px) { .lane a span { display: none; } }
.lane b { position: absolute; top: 0; translate: -50%; color: var(--bad); line-height: 22px; }
.graph { display: block; margin: 0 auto; font-size: 12px; } .graph text { fill: var(--ink); } .graph .soft { fill: var(--soft); font-size: 11px; }
.graph .box { fill: var(--card); stroke: var(--tone, var(--line)); stroke-width: 1.5; } .graph .mark { fill: var(--c); }
.graph path { fill: none; stroke: var(--soft); opacity: .55; } .graph marker path { fill: var(--soft); stroke: none; opacity: 1; }`;

export const STYLES = THEME + FRAME + CHARTS;
