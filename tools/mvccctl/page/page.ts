/** The page of `inspect --html`. Its size is bounded whatever the store's, and it loads nothing. */
import { createHash } from 'node:crypto'
import { shortened } from '../data/literal.js'
import { type Census, chainsIn, type Observer } from '../report/census.js'
import type { Inspection } from '../report/inspection.js'
import { factsOf, INDEX_HEADINGS, indexRows, KEYSPACE_HEADINGS, keyspaceRows } from '../report/summary.js'
import { counted, grouped, size } from '../terminal/figures.js'
import { KeySample } from './key-sample.js'
import { embeddedJson, html, Markup } from './markup.js'
import { PrefixSizes } from './prefix-sizes.js'
import { SCRIPT } from './script.js'
import { STYLE } from './style.js'
import { Timeline } from './timeline.js'
import { timelineChart } from './timeline-chart.js'

const SHOWN_PREFIXES = 10
const SHOWN_TABLE_ROWS = 200

interface Bar {
  readonly label: string
  readonly amount: number
  readonly text: string
}

export class Page {
  readonly #prefixes = new PrefixSizes()
  readonly #sample = new KeySample()
  #timeline: Timeline | undefined

  /** What must see the census for `render` to work. */
  observe(nextTs: number): Observer[] {
    this.#timeline = new Timeline(nextTs)
    return [this.#timeline, this.#prefixes, this.#sample]
  }

  render(found: Inspection, census: Census): string {
    // A second line of defence behind the escaping: no other script runs, and nothing is fetched.
    const hash = createHash('sha256').update(SCRIPT).digest('base64')
    const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${hash}'`
    const indexes = indexRows(found)
    const isEmpty = census.total.versions === 0
    return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${found.source} · mvccdb</title><style>${new Markup(STYLE)}</style></head>
<body><main>
<header><p>mvccdb ${found.kind}</p><h1>${found.source}</h1>${found.state && html`<span class="state ${found.state}">${found.state}</span>`}</header>
${tiles(found, census)}
${!isEmpty && card('Versions by key', timelineChart(this.#timeline as Timeline))}
<div class="pair">
<div>${card('Details', details(found))}${card('Keyspaces', table('keyspaces', KEYSPACE_HEADINGS, keyspaceRows(census)))}</div>
${!isEmpty && html`<div>${card('Size by prefix', bars(this.#prefixBars(census), 'mono'))}${card('Chain lengths', chainCharts(census))}</div>`}
</div>
${indexes.length > 0 && card('Indexes', table('indexes', INDEX_HEADINGS, indexes))}
${card('Keys', this.#keyList(census))}
</main><div id="tip" hidden></div>
<script type="application/json" id="data">${embeddedJson(this.#sample.rows)}</script>
<script>${new Markup(SCRIPT)}</script></body></html>
`.text
  }

  #prefixBars({ total }: Census): Bar[] {
    const groups = this.#prefixes.largest(SHOWN_PREFIXES)
    const rest = { keys: chainsIn(total), bytes: total.keyBytes + total.valueBytes }
    const barOf = (label: string, { keys, bytes }: typeof rest): Bar => ({
      label,
      amount: bytes,
      text: `${size(bytes)} · ${counted(keys, 'key')}`,
    })
    for (const { keys, bytes } of groups) {
      rest.keys -= keys
      rest.bytes -= bytes
    }
    const shown = groups.map((group) => barOf(`${group.keyspace.keyText(group.prefix)}…`, group))
    return rest.keys > 0 ? [...shown, barOf('(all others)', rest)] : shown
  }

  #keyList({ total }: Census): Markup {
    const { rows, stride } = this.#sample
    const all = grouped(chainsIn(total))
    const note =
      stride === 1
        ? 'Every key is listed. Open one to see its newest versions.'
        : `Summarised: this list and its search hold ${grouped(rows.length)} of ${all} keys, one in every ${grouped(stride)}. For the others, use mvccctl scan.`
    return html`<p class="note" id="coverage">${note}</p>
<div class="toolbar"><input id="search" type="search" placeholder="Search keys and previews" aria-label="Search keys and previews"><output id="matches"></output></div>
<div class="row heading"><span>Key</span><span>Value</span><span>Commit</span><span>Versions</span><span>Size</span></div>
<div id="keys"></div><button id="more" type="button" hidden>Show more</button>`
  }
}

function card(title: string, content: Markup): Markup {
  return html`<section><h2>${title}</h2>${content}</section>`
}

function tiles({ nextTs }: Inspection, { total }: Census): Markup {
  const figures = [
    ['Keys', grouped(total.keys)],
    ['Versions', grouped(total.versions)],
    ['Tombstones', grouped(total.tombstones)],
    ['Data', size(total.keyBytes + total.valueBytes)],
    ['Next timestamp', String(nextTs)],
  ]
  return html`<dl class="tiles">${figures.map(([label, figure]) => html`<div><dt>${label}</dt><dd>${figure}</dd></div>`)}</dl>`
}

function details(found: Inspection): Markup {
  return html`<dl class="facts">${factsOf(found).map(([label, text]) => html`<dt>${label}</dt><dd>${text}</dd>`)}</dl>`
}

function table(id: string, headings: readonly string[], rows: readonly string[][]): Markup {
  const body = rows
    .slice(0, SHOWN_TABLE_ROWS)
    .map((row) => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`)
  return html`${rows.length > SHOWN_TABLE_ROWS && html`<p class="note">Summarised: the first ${SHOWN_TABLE_ROWS} of ${grouped(rows.length)}.</p>`}
<div class="scroll short"><table id="${id}"><tr>${headings.map((heading) => html`<th>${heading}</th>`)}</tr>${body}</table></div>`
}

function chainCharts({ chainLengths, longestChains }: Census): Markup {
  const lengths = chainLengths.flatMap((amount, bucket) => {
    const least = bucket < 2 ? '' : `${grouped(2 ** (bucket - 1) + 1)} to `
    return amount === 0
      ? []
      : { label: least + counted(2 ** bucket, 'version'), amount, text: counted(amount, 'key') }
  })
  const longest = longestChains.slice(0, 5).map(({ keyspace, key, versions }) => ({
    label: keyspace.keyText(key),
    amount: versions,
    text: counted(versions, 'version'),
  }))
  return html`${bars(lengths, '')}${longest.length > 0 && html`<h3>Longest</h3>${bars(longest, 'mono')}`}`
}

function bars(rows: readonly Bar[], labelClass: string): Markup {
  const most = Math.max(1, ...rows.map(({ amount }) => amount))
  const barOf = ({ label, amount, text }: Bar): Markup =>
    html`<span class="${labelClass}" title="${shortened(label, 200)}">${shortened(label, 200)}</span><div><i style="width:${((100 * amount) / most).toFixed(1)}%"></i></div><b>${text}</b>`
  return html`<div class="bars">${rows.map(barOf)}</div>`
}
