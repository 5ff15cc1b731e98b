/**
 * A load, or a write through `'binary'`, leaves rows whose encoding the store does not know. The byte 0x37 is 7 in
 * JSON and 55 in msgpack, so a default that was fixed over it would misread it for good, and lock out the true
 * encoding. A default is therefore fixed only if it is the one encoding that reads each of those rows.
 */
import { isUtf8 } from 'node:buffer'
import { keyCodecs, valueCodecs } from '../codec/index.js'
import { Derivation } from '../derived/derivation.js'
import { DROP_MARK } from '../derived/layout.js'
import { MvccError } from '../errors.js'
import { MiB } from '../limits.js'
import type { Engine } from '../mvcc/engine.js'
import { storedVersions } from '../mvcc/history/history-scan.js'
import type { KeyRange } from '../mvcc/key-range.js'
import { ENCODING_OPTIONS, type EncodingOption, type Encodings, isBuiltIn } from '../mvcc/settings.js'
import type { Version } from '../mvcc/version.js'
import { rowsOf } from './keyspace-codec.js'

/** A commit waits for the look at the rows. Any that it does not reach might be unclear. */
const MAX_VERSIONS = 10_000
const MAX_BYTES = 4 * MiB

/** The defaults that were not fixed, so that the next commits need not look again. */
const passedOver = new WeakMap<Engine, Set<string>>()

/** `wanted`, with `'binary'` for each encoding that is not in `known` and that the rows leave in doubt. */
export function withoutGuesses(engine: Engine, wanted: Encodings, known: Encodings | undefined): Encodings {
  const certain = { ...wanted }
  const doubts = passedOver.get(engine) ?? new Set()
  for (const option of ENCODING_OPTIONS) {
    if (wanted[option] === (known?.[option] ?? 'binary')) continue
    const guess = `${option} ${wanted[option]} ${wanted.keyspace}`
    if (!doubts.has(guess) && isOnlyReading(engine, wanted, option)) continue
    passedOver.set(engine, doubts.add(guess))
    certain[option] = 'binary'
  }
  return certain
}

/** For when rows are gone that may have caused them. */
export function forgetDoubts(engine: Engine): void {
  passedOver.delete(engine)
}

function isOnlyReading(engine: Engine, wanted: Encodings, option: EncodingOption): boolean {
  const rows = rowsOf(wanted.keyspace)
  const isClear = option === 'keyEncoding' ? isKeyClear : isValueClear
  // Old versions count too: `history` and `asOf` read them.
  const versions: Version[] = []
  let bytes = 0
  return holds(() => {
    if (areAllGone(engine, rows)) return true
    const cursor = storedVersions(engine.store, rows)
    for (let version = cursor.next(); version !== undefined; version = cursor.next()) {
      bytes += version.key.length + (option === 'keyEncoding' ? 0 : version.valueLength)
      if (versions.push(version) > MAX_VERSIONS || bytes > MAX_BYTES) return false
    }
    return versions.every((version) => isClear(version, wanted, rows.low.length))
  })
}

/** Whether all versions are a dropped table's, or are collected and only wait for a checkpoint. */
function areAllGone(engine: Engine, rows: KeyRange): boolean {
  const drop = Derivation.find(engine)?.catalog.markAt(DROP_MARK + rows.low)
  const ts = drop?.ts ?? engine.collector.retention.horizon
  if (ts === 0 || !engine.store.keysChangedAfter(ts, rows).next().done) return false
  return drop !== undefined || engine.store.at(ts).scan(rows, false).next() === undefined
}

/** A number key is also a tuple of one number, so it is never clear. */
function isKeyClear({ key }: Version, { keyEncoding }: Encodings, prefixLength: number): boolean {
  const bytes = key.slice(prefixLength)
  return (['utf8', 'tuple', 'number'] as const).every(
    (encoding) => holds(() => keyCodecs[encoding].decode(bytes) !== undefined) === (encoding === keyEncoding),
  )
}

/** JSON is text too, so only what is no text can be clear. */
function isValueClear({ source, start, end }: Version, { valueEncoding }: Encodings): boolean {
  if (source === undefined) return true
  if (!isBuiltIn(valueEncoding) || isUtf8(source.subarray(start, end))) return false
  return valueCodecs[valueEncoding].decode(source, start, end) !== undefined
}

/** What does not decode proves nothing. Nor does a damaged page, which must not fail a write that needs none. */
function holds(test: () => boolean): boolean {
  try {
    return test()
  } catch (error) {
    if (error instanceof MvccError) return false
    throw error
  }
}
