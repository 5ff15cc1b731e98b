export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f4f5f8; --card: #fff; --line: #e2e5ec; --well: #f6f7fa; --ink: #171b26; --soft: #5d6679;
  --s0: #b3c4f7; --s1: #8aa3f2; --s2: #617fea; --s3: #415bd6; --s4: #2a3ba5;
  --accent: #4f6ae2; --bad: #d6453d; --good: #18794e; --warn: #a15c07;
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, "DejaVu Sans Mono", monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0e1117; --card: #171b24; --line: #2a303d; --well: #12161e; --ink: #e8ebf2; --soft: #98a1b5;
    --s0: #2f3f80; --s1: #4057b5; --s2: #5b77e3; --s3: #87a0f5; --s4: #c0cffd;
    --accent: #728cf2; --bad: #f2746b; --good: #4cc38a; --warn: #f0b454;
  }
}
* { box-sizing: border-box }
[hidden] { display: none !important }
body { margin: 0; background: var(--page); color: var(--ink); font: 14px/1.5 system-ui, sans-serif; font-variant-numeric: tabular-nums }
main { max-width: 1200px; margin: auto; padding: 36px 24px 64px; display: grid; gap: 16px; grid-template-columns: minmax(0, 1fr) }
header { display: flex; flex-wrap: wrap; align-items: center; gap: 0 14px; margin-bottom: 6px }
header p { flex: 100%; margin: 0; color: var(--accent); font-size: 12px; font-weight: 600; letter-spacing: .08em; text-transform: uppercase }
h1 { margin: 0; font: 600 26px/1.4 var(--mono); overflow-wrap: anywhere }
h2 { margin: 0 0 12px; font-size: 16px }
h3 { margin: 18px 0 8px; font-size: 13px; color: var(--soft) }
.state { padding: 1px 12px; border: 1.5px solid; border-radius: 99px; font-weight: 600; color: var(--warn) }
.state.clean { color: var(--good) }
section, .tiles div { background: var(--card); border: 1px solid var(--line); border-radius: 12px; padding: 18px 22px; min-width: 0 }
dl, dd { margin: 0 }
dt, th, .note, .heading, output { color: var(--soft); font-weight: 400 }
.tiles { display: grid; gap: 16px; grid-template-columns: repeat(auto-fit, minmax(160px, 1fr)) }
.tiles dd { font-size: 26px; font-weight: 600; letter-spacing: -.02em; overflow-wrap: anywhere }
.pair { display: grid; gap: 16px; grid-template-columns: repeat(auto-fit, minmax(min(460px, 100%), 1fr)) }
.pair > div { display: grid; gap: 16px; grid-template: auto 1fr / minmax(0, 1fr) }
.facts { display: grid; gap: 4px 20px; grid-template-columns: max-content 1fr }
.note { margin: -6px 0 14px; display: flex; flex-wrap: wrap; justify-content: space-between; gap: 4px 24px }
.mono, td:first-child, svg .key { font-family: var(--mono); font-size: 12.5px }
.scroll { overflow: auto }
.short { max-height: 320px }
.legend { display: flex; align-items: center; gap: 3px; font-size: 12px }
.legend i { width: 12px; height: 12px; border-radius: 3px; background: var(--shade) }
.legend .deleted { margin-left: 14px }
.s0 { --shade: var(--s0) } .s1 { --shade: var(--s1) } .s2 { --shade: var(--s2) }
.s3 { --shade: var(--s3) } .s4 { --shade: var(--s4) } .deleted { --shade: var(--bad) }
svg { display: block; width: 100%; min-width: 760px }
svg text { fill: var(--soft); font-size: 11.5px; dominant-baseline: central }
svg .key { text-anchor: end; font-size: 11.5px }
svg .plot { fill: var(--well) }
svg .tick { stroke: var(--line) }
svg g rect { fill: var(--shade); rx: 1.5px }
svg g rect:hover { stroke: var(--ink); stroke-width: 1.5px }
#tip { position: fixed; display: grid; max-width: 440px; padding: 7px 11px; border-radius: 8px; background: var(--ink); color: var(--card); font-size: 12.5px; overflow-wrap: anywhere; pointer-events: none }
table { width: 100%; border-collapse: collapse }
th, td { padding: 6px 0 6px 14px; border-bottom: 1px solid var(--line); text-align: right; white-space: nowrap }
:is(th, td):nth-child(-n + 2), #indexes :is(th, td):not(:last-child) { text-align: left }
:is(th, td):first-child { padding-left: 0 }
.bars { display: grid; align-items: center; gap: 7px 14px; grid-template-columns: minmax(0, 3fr) minmax(0, 4fr) minmax(104px, max-content) }
.bars span, .row span { overflow: hidden; text-overflow: ellipsis; white-space: nowrap }
.bars div { background: var(--well); border-radius: 4px }
.bars i { display: block; height: 12px; min-width: 3px; border-radius: 4px; background: var(--accent) }
.bars b { color: var(--soft); font-size: 12.5px; font-weight: 400; text-align: right }
.toolbar { display: flex; align-items: center; gap: 16px; margin-bottom: 8px }
input, button { padding: 8px 14px; border: 1px solid var(--line); border-radius: 8px; background: var(--well); color: inherit; font: inherit }
input { flex: 1; min-width: 0 }
:focus-visible { outline: 2px solid var(--accent); outline-offset: -1px }
button { display: block; margin: 16px auto 0; cursor: pointer }
.row { display: grid; align-items: baseline; gap: 16px; padding: 7px 8px; grid-template-columns: minmax(0, 3fr) minmax(0, 5fr) 90px 70px 76px }
.row span:nth-child(n + 3) { text-align: right }
details, .heading { border-bottom: 1px solid var(--line) }
summary { cursor: pointer }
summary:hover, details[open] { background: var(--well) }
details[open] summary span { white-space: normal; overflow-wrap: anywhere }
ol { margin: 0 8px 0 20px; padding: 0 0 10px; list-style: none; color: var(--soft) }
li { display: grid; align-items: baseline; gap: 14px; padding: 1px 12px; grid-template-columns: minmax(50px, max-content) 1fr; border-left: 2px solid var(--accent); overflow-wrap: anywhere }
.gone { color: var(--bad); font-style: italic }
@media (max-width: 700px) {
  .row { grid-template-columns: minmax(0, 1fr) minmax(0, 1fr) }
  .row span:nth-child(n + 3) { display: none }
}
`
