import { shortened } from '../data/literal.js'
import { counted, grouped } from '../terminal/figures.js'
import { html, type Markup } from './markup.js'
import type { Band, Timeline } from './timeline.js'

const WIDTH = 1100
const LABEL_WIDTH = 210
const LABEL_CHARACTERS = 29
const LABEL_HEIGHT = 17
const AXIS_HEIGHT = 28
const PLOT_HEIGHT = 440
const MAX_CELL = 22
const MIN_TICK_GAP = 110
const SHADES = 5

/** A heat map with a row for each key or band of keys, and time running to the right. */
export function timelineChart(timeline: Timeline): Markup {
  const { bands, keysPerBand, timestampsPerColumn } = timeline
  const chart = new Chart(timeline)
  const rows = keysPerBand === 1 ? 'one key' : `${grouped(keysPerBand)} neighbouring keys`
  const columns = counted(timestampsPerColumn, 'timestamp')
  const isSummary = keysPerBand > 1 || timestampsPerColumn > 1
  const shades = Array.from({ length: SHADES }, (_, shade) => html`<i class="s${shade}"></i>`)
  return html`<p class="note">${isSummary && 'Summarised: '}${isSummary ? 'a' : 'A'} row is ${rows}, and a column is ${columns}.
<span class="legend">${chart.most > 1 ? html`1 ${shades} ${counted(chart.most, 'version')}` : html`<i class="s${SHADES - 1}"></i> a version`}
<i class="deleted"></i> mostly deletes</span></p>
<div class="scroll"><svg id="timeline" viewBox="0 0 ${WIDTH} ${chart.height + AXIS_HEIGHT}" role="img" aria-label="Versions by key and timestamp">
<rect class="plot" x="${LABEL_WIDTH}" width="${WIDTH - LABEL_WIDTH}" height="${chart.height}" rx="4"/>
${chart.ticks()}${bands.map((band, row) => chart.row(band, row))}</svg></div>`
}

class Chart {
  readonly height: number
  /** The versions in the fullest cell. */
  readonly most: number
  readonly #timeline: Timeline
  /** The columns that hold anything. The oldest has the highest number. */
  readonly #oldest: number
  readonly #newest: number
  readonly #columnWidth: number
  readonly #rowHeight: number

  constructor(timeline: Timeline) {
    const { bands } = timeline
    this.#timeline = timeline
    this.#oldest = Math.max(...bands.map(({ versions }) => versions.findLastIndex(Boolean)))
    this.#newest = Math.min(...bands.map(({ versions }) => versions.findIndex(Boolean)))
    this.most = Math.max(...bands.map(({ versions }) => Math.max(...versions)))
    this.#columnWidth = (WIDTH - LABEL_WIDTH) / (this.#oldest - this.#newest + 1)
    this.#rowHeight = Math.min(MAX_CELL, Math.ceil(PLOT_HEIGHT / bands.length))
    this.height = this.#rowHeight * bands.length
  }

  row(band: Band, row: number): Markup {
    const key = band.first?.keyspace.keyText(band.first.key) ?? ''
    const name = shortened(key, 100) + (band.keys > 1 ? ` and the next ${grouped(band.keys - 1)}` : '')
    const label =
      row % Math.ceil(LABEL_HEIGHT / this.#rowHeight) === 0 &&
      html`<text class="key" x="${LABEL_WIDTH - 8}" y="${Math.max(this.#rowHeight / 2, 6)}">${shortened(key, LABEL_CHARACTERS)}</text>`
    const cells = Array.from(band.versions, (count, column) => count > 0 && this.#cell(band, column))
    return html`<g transform="translate(0 ${row * this.#rowHeight})" data-keys="${name}">${label}${cells}</g>\n`
  }

  /** At round timestamps. */
  ticks(): Markup[] {
    const { timestampsPerColumn } = this.#timeline
    const [start] = this.#span(this.#oldest)
    const [, end] = this.#span(this.#newest)
    const pixelsPerTs = this.#columnWidth / timestampsPerColumn
    const least = Math.max(1, Math.max(MIN_TICK_GAP, 9 * String(end).length) / pixelsPerTs)
    const power = 10 ** Math.floor(Math.log10(least))
    const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10)
    const ticks: Markup[] = []
    for (let ts = Math.ceil(Math.max(start, 1) / step) * step; ts <= end; ts += step) {
      const x = (LABEL_WIDTH + (ts - start + 0.5) * pixelsPerTs).toFixed(1)
      const anchor = WIDTH - Number(x) < 4 * String(ts).length ? 'end' : 'middle'
      ticks.push(
        html`<path class="tick" d="M${x} 0v${this.height + 5}"/><text x="${x}" y="${this.height + 17}" text-anchor="${anchor}">${ts}</text>`,
      )
    }
    return ticks
  }

  #cell({ versions, tombstones }: Band, column: number): Markup {
    const [count, deletes] = [versions[column], tombstones[column]]
    const shade =
      this.most === 1 ? SHADES - 1 : Math.round(((SHADES - 1) * Math.log(count)) / Math.log(this.most))
    const [from, to] = this.#span(column)
    const when = from === to ? `at ${to}` : `from ${Math.max(from, 1)} to ${to}`
    const tip = `${counted(count, 'version')} ${when}${deletes > 0 ? `, with ${counted(deletes, 'delete')}` : ''}`
    const gap = this.#rowHeight > 8 ? 2 : 1
    const width = Math.min(this.#columnWidth - 1, MAX_CELL - gap)
    const x = LABEL_WIDTH + (this.#oldest - column + 0.5) * this.#columnWidth - width / 2
    return html`<rect class="${2 * deletes > count ? 'deleted' : `s${shade}`}" x="${x.toFixed(1)}" y="${gap / 2}" width="${width.toFixed(1)}" height="${this.#rowHeight - gap}" data-tip="${tip}"/>`
  }

  /** The first and last timestamp of a column. The oldest column may start below 1. */
  #span(column: number): [number, number] {
    const { newestTs, timestampsPerColumn } = this.#timeline
    const last = newestTs - column * timestampsPerColumn
    return [last - timestampsPerColumn + 1, last]
  }
}
