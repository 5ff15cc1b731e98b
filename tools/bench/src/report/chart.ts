import { formatFigure, formatRatio } from './format.js'
import type { Verdict } from './verdict.js'

const WIDTH = 900
const MARGIN = 24
const PLOT_LEFT = 290
const PLOT_RIGHT = 650
const PLOT_TOP = 112
const ROW_HEIGHT = 20
const GROUP_GAP = 8

// The chart brings its own background, so it is legible even where the page's theme is not the system's.
const STYLE = `
svg { font: 13px system-ui, -apple-system, "Segoe UI", Helvetica, Arial, sans-serif }
.card { fill: #fff; stroke: #d1d9e0 } text { fill: #1f2328 } .muted { fill: #59636e; font-size: 12px }
.title { font-size: 17px; font-weight: 600 } .strong { font-weight: 600 }
.grid { stroke: #e6eaef } .parity { stroke: #59636e }
.ahead { fill: #2a7fd4 } .behind { fill: #e0822c }
@media (prefers-color-scheme: dark) {
  .card { fill: #0d1117; stroke: #3d444d } text { fill: #f0f6fc } .muted { fill: #9198a1 }
  .grid { stroke: #21262d } .parity { stroke: #9198a1 }
  .ahead { fill: #4493f8 } .behind { fill: #e8944a }
}`

/** A comparison turned so that more is better, for times as for rates. */
interface Bar {
  readonly label: string
  readonly rival: string
  readonly figures: string
  readonly speedup: number
}

function barOf({ line, ours, rival, ratio }: Verdict): Bar[] {
  if (rival === undefined || ratio === undefined) return []
  return [
    {
      label: line.label,
      rival: rival.title,
      figures: `${formatFigure(ours, line.unit)} : ${formatFigure(rival.value, line.unit)}`,
      speedup: line.unit === '/s' ? ratio : 1 / ratio,
    },
  ]
}

const escaped = (content: string): string => content.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`)

function text(x: number, y: number, content: string, style = '', anchor = 'start'): string {
  return `<text x="${x}" y="${y}" class="${style}" text-anchor="${anchor}">${escaped(content)}</text>`
}

const box = (x: number, y: number, width: number, style: string): string =>
  `<rect class="${style}" x="${x}" y="${y - 7}" width="${width}" height="14" rx="2"/>`

function legend(y: number): string[] {
  return [
    box(MARGIN, y, 14, 'ahead'),
    text(MARGIN + 20, y + 4, 'mvccdb is faster', 'muted'),
    box(MARGIN + 140, y, 14, 'behind'),
    text(MARGIN + 160, y + 4, 'the peer is faster', 'muted'),
  ]
}

/** Bars from parity on a scale of doublings, so that twice as fast and half as fast look equally far. */
export function drawChart(verdicts: readonly Verdict[]): string {
  const bars = verdicts.flatMap(barOf)
  const doublings = bars.map(({ speedup }) => Math.log2(speedup))
  const lowest = Math.floor(Math.min(-1, ...doublings))
  const highest = Math.ceil(Math.max(1, ...doublings))
  const xOf = (speedup: number): number =>
    Math.round(PLOT_LEFT + ((Math.log2(speedup) - lowest) / (highest - lowest)) * (PLOT_RIGHT - PLOT_LEFT))

  const rows: string[] = []
  let y = PLOT_TOP
  for (const [index, bar] of bars.entries()) {
    if (bar.label !== bars[index - 1]?.label) {
      y += GROUP_GAP
      rows.push(text(MARGIN, y + 4, bar.label, 'strong'))
      y += ROW_HEIGHT
    }
    const [left, right] = [xOf(1), xOf(bar.speedup)].sort((a, b) => a - b)
    rows.push(
      text(MARGIN + 12, y + 4, `against ${bar.rival}`, 'muted'),
      box(left, y, Math.max(1, right - left), bar.speedup >= 1 ? 'ahead' : 'behind'),
      text(PLOT_RIGHT + 66, y + 4, formatRatio(bar.speedup), 'strong', 'end'),
      text(WIDTH - MARGIN, y + 4, bar.figures, 'muted', 'end'),
    )
    y += ROW_HEIGHT
  }

  const grid: string[] = []
  for (let doubling = lowest; doubling <= highest; doubling++) {
    const x = xOf(2 ** doubling)
    grid.push(
      `<path class="${doubling === 0 ? 'parity' : 'grid'}" d="M${x} ${PLOT_TOP}V${y}"/>`,
      text(x, PLOT_TOP - 8, doubling < 0 ? `1/${2 ** -doubling}` : `${2 ** doubling}×`, 'muted', 'middle'),
    )
  }

  const height = y + MARGIN
  const title = 'Speed of mvccdb as a multiple of its peers’'
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img">`,
    `<title>${title}</title>`,
    `<style>${STYLE}\n</style>`,
    `<rect class="card" x="0.5" y="0.5" width="${WIDTH - 1}" height="${height - 1}" rx="8"/>`,
    text(MARGIN, 38, title, 'title'),
    text(WIDTH - MARGIN, 38, 'Every commit synced. Medians, on a logarithmic scale.', 'muted', 'end'),
    ...legend(64),
    text(WIDTH - MARGIN, PLOT_TOP - 8, 'mvccdb : peer', 'muted', 'end'),
    ...grid,
    ...rows,
    '</svg>\n',
  ].join('\n')
}
