import type { Version } from '../../../src/mvcc/version.js'
import type { Keyspace } from '../data/keyspace.js'
import { shortened } from '../data/literal.js'
import type { Chain, Observer } from '../report/census.js'
import { fateText } from '../report/fate.js'
import { size } from '../terminal/figures.js'

const MAX_KEYS = 20_000
const RECENT_VERSIONS = 5
const KEY_CHARACTERS = 200
const VALUE_CHARACTERS = 120
const MAX_DECODED_BYTES = 16 * 1024

/** A key as the page's script takes it. Its recent versions are newest first, and a delete has no preview. */
export type KeyRow = [
  key: string,
  versions: number,
  size: string,
  recent: [ts: number, preview?: string][],
  absence?: string,
]

/** Every key, or when there are too many, every second, fourth and so on. */
export class KeySample implements Observer {
  rows: KeyRow[] = []
  stride = 1
  #seen = 0
  #recent: Version[] = []

  version(version: Version): void {
    if (this.#seen % this.stride === 0 && this.#recent.push(version) > RECENT_VERSIONS) this.#recent.shift()
  }

  chain({ keyspace, key, versions, valueBytes, fate }: Chain): void {
    if (this.#seen++ % this.stride !== 0) return
    const recent = this.#recent.reverse().map((version) => previewOf(keyspace, version))
    this.#recent = []
    const row: KeyRow = [
      cut(keyspace.keyText(key), KEY_CHARACTERS),
      versions,
      size(key.length + valueBytes),
      recent,
    ]
    const [newest] = recent
    if (newest[1] !== undefined) {
      newest[1] += fateText(fate)
      if (fate.expired || fate.dropped) row.push(fate.expired ? 'expired' : 'dropped')
    }
    this.rows.push(row)
    if (this.rows.length <= MAX_KEYS) return
    this.rows = this.rows.filter((_, index) => index % 2 === 0)
    this.stride *= 2
  }
}

function previewOf(keyspace: Keyspace, version: Version): KeyRow[3][number] {
  const { ts, valueLength, isTombstone } = version
  if (isTombstone) return [ts]
  if (valueLength > MAX_DECODED_BYTES) return [ts, `(${size(valueLength)})`]
  return [ts, cut(keyspace.valueText(version.value), VALUE_CHARACTERS)]
}

/** A copy, because a slice of a string keeps all of the string alive. */
function cut(text: string, characters: number): string {
  return Buffer.from(shortened(text, characters)).toString()
}
