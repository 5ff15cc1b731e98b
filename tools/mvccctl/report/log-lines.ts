/** The events of a log, as `mvccctl log` prints them. */
import type { CatalogChange } from '../../../src/derived/logged-entries.js'
import type { Encodings, SettingChange } from '../../../src/mvcc/settings.js'
import type { Keyspace } from '../data/keyspace.js'
import type { Keyspaces } from '../data/keyspaces.js'
import { keyLiteral } from '../data/literal.js'
import { outcomeOf, rowText } from '../data/row-format.js'
import { jsonLine } from '../data/tagged-json.js'
import { indexTitle } from '../source/index-selection.js'
import type { LogEvent } from '../source/log-events.js'
import { dim, red, yellow } from '../terminal/colour.js'
import { counted, instant } from '../terminal/figures.js'
import { quoted } from '../terminal/printable.js'
import { fateText } from './fate.js'

/** `keyspaces` is parallel to a commit's keys. */
export type DecodedEvent = LogEvent & { readonly keyspaces?: readonly Keyspace[] }

const STATES = {
  building: 'is being built',
  ready: 'is ready',
  dropping: 'is being dropped',
  dropped: 'is gone',
}

/** Gives each commit the encodings of its own time: a table may be dropped, and come back with others. */
export class LogDecoder {
  readonly #keyspaces: Keyspaces
  /** A dropped table's encodings are forgotten just before the commit that deletes its last rows. */
  #forgotten: Encodings | undefined

  constructor(keyspaces: Keyspaces) {
    this.#keyspaces = keyspaces
  }

  decode(event: LogEvent): DecodedEvent {
    const keyspaces = event.type === 'commit' && event.commit.keys.map((key) => this.#keyspaces.of(key))
    if (this.#forgotten !== undefined) this.#keyspaces.learn(this.#forgotten)
    this.#forgotten = undefined
    if (event.type === 'setting' && 'keyspace' in event.change) {
      if (isForgetting(event.change)) this.#forgotten = event.change
      else this.#keyspaces.learn(event.change)
    }
    return keyspaces ? { ...event, keyspaces } : event
  }
}

export function jsonOf(event: DecodedEvent): string {
  const { type, file, offset, keyspaces = [] } = event
  if (type === 'tornTail') return jsonLine(event)
  if (type === 'setting') return jsonLine({ type, file, offset, ...event.change })
  const { ts, time, keys, values, deadlines, changes } = event.commit
  const writes = keys.map((key, at) => {
    const keyspace = keyspaces[at]
    const { table } = keyspace
    const deadline = deadlines.has(key) && { expiresAt: deadlines.get(key) }
    return {
      ...(table && { table }),
      key: keyspace.decodeKey(key),
      ...outcomeOf(keyspace, values[at]),
      ...deadline,
    }
  })
  const commit = {
    commitTs: ts,
    time: instant(time),
    writes,
    changes: changes.length > 0 ? changes : undefined,
  }
  return jsonLine({ type, file, offset, ...commit })
}

export function* textOf(event: DecodedEvent): Generator<string> {
  const { file, offset, keyspaces = [] } = event
  const place = `${file} at offset ${offset}`
  if (event.type === 'tornTail') {
    const bytes = counted(event.bytes, 'byte')
    yield `${red('torn tail')}  ${place}: ${bytes} of an unfinished write, which the next open cuts off`
  } else if (event.type === 'setting') yield dim(`${settingText(event.change)}  ${place}`)
  else {
    const { ts, time, keys, values, deadlines, changes } = event.commit
    yield `${yellow(`commit ${ts}`)}  ${instant(time)}  ${dim(place)}`
    for (const [at, key] of keys.entries())
      yield `  ${rowText(keyspaces[at], key, values[at])}${fateText({ expiresAt: deadlines.get(key) })}`
    for (const change of changes) yield `  ${dim(`(${changeText(change)})`)}`
    if (keys.length + changes.length === 0)
      yield `  ${dim('(no rows: it clears up after a dropped index or table)')}`
  }
}

function changeText({ table, index, state }: CatalogChange): string {
  return `${index === undefined ? `table ${quoted(table ?? '')}` : indexTitle({ table, name: index })} ${STATES[state]}`
}

function settingText(change: SettingChange): string {
  if ('retain' in change) return `retain ${change.retain}`
  const { keyspace, keyEncoding, valueEncoding } = change
  const subject = keyspace === '' ? 'the root' : `table ${keyLiteral(keyspace)}`
  if (isForgetting(change)) return `${subject} has no encodings any more`
  return `${subject} has ${keyEncoding} keys and ${valueEncoding} values`
}

function isForgetting({ keyEncoding, valueEncoding }: Encodings): boolean {
  return keyEncoding === 'binary' && valueEncoding === 'binary'
}
