import { tmpdir } from 'node:os'
import { invalidArgument } from '../../../src/errors.js'
import { isBelow, type KeyRange } from '../../../src/mvcc/key-range.js'
import { Version } from '../../../src/mvcc/version.js'
import { DumpReader } from '../../../src/storage/dump/dump-reader.js'
import { ExternalSort } from '../files/external-sort.js'
import { isRegularFile, readInput } from '../files/input.js'
import { warn } from '../terminal/failure.js'
import { bytesOf, inBatches, limited } from './batches.js'
import { type Batches, type Fate, ORDINARY, type Query, type Source } from './source.js'

/** A dump has no index, so each read streams it from the start, and stops after its range. */
export class DumpSource implements Source {
  readonly nextTs: number
  readonly encodings = []
  readonly #path: string
  /** The reader that gave the header. A pipe has no other. */
  #unused: DumpReader | undefined
  #hasWarned = false

  private constructor(path: string, reader: DumpReader) {
    this.nextTs = reader.nextTs
    this.#path = path
    this.#unused = reader
  }

  static async open(path: string): Promise<DumpSource> {
    return new DumpSource(path, await DumpReader.open(readInput(path)))
  }

  async *versions({ low, high }: KeyRange): Batches {
    for await (const batch of (await this.#reader()).batches()) {
      const inRange = batch.filter(({ key }) => key >= low && isBelow(key, high))
      if (inRange.length > 0) yield inRange
      if (!isBelow(batch[batch.length - 1].key, high)) return
    }
  }

  entries({ range, asOf, reverse, limit = Infinity }: Query): Batches {
    if (asOf !== undefined) this.checkAsOf(asOf)
    const entries = newestValues(this.versions(range), asOf ?? Infinity)
    return reverse ? reversed(entries, limit) : limited(entries, limit)
  }

  fateOf(): Fate {
    return ORDINARY
  }

  isDropping(): boolean {
    return false
  }

  checkAsOf(asOf: number): void {
    if (asOf > this.nextTs) {
      throw invalidArgument(`The timestamp is ${asOf}, but the dump's next_ts is ${this.nextTs}.`)
    }
    if (this.#hasWarned) return
    this.#hasWarned = true
    warn('A dump does not say what was collected, so older versions may be missing.')
  }

  async close(): Promise<void> {
    await this.#unused?.close()
  }

  async #reader(): Promise<DumpReader> {
    const reader = this.#unused
    this.#unused = undefined
    if (reader !== undefined) return reader
    if (isRegularFile(this.#path)) return DumpReader.open(readInput(this.#path))
    throw invalidArgument('This reads the dump twice, which a pipe does not allow. Save it to a file first.')
  }
}

/** A key is given only once its chain has ended, so a dump that is cut short never shows a stale value. */
async function* newestValues(versions: Batches, asOf: number): Batches {
  let newest: Version | undefined
  for await (const batch of versions) {
    const entries: Version[] = []
    for (const version of batch) {
      if (newest !== undefined && newest.key !== version.key) {
        if (!newest.isTombstone) entries.push(newest)
        newest = undefined
      }
      if (version.ts <= asOf) newest = version
    }
    if (entries.length > 0) yield entries
  }
  if (newest?.isTombstone === false) yield [newest]
}

async function* reversed(entries: Batches, limit: number): Batches {
  const sort = new ExternalSort(tmpdir(), { descending: true, limit })
  try {
    for await (const batch of entries) {
      for (const { key, value = '', ts } of batch) sort.add({ key, value, tag: ts })
    }
    const rows = sort.sorted()
    const next = (): Version | undefined => {
      const row = rows.next().value
      return row && Version.of(row.key, row.tag, row.value)
    }
    yield* inBatches({ next }, bytesOf, limit)
  } finally {
    sort.close()
  }
}
