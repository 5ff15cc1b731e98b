import { AbstractIterator } from 'abstract-level'
import type { Entry } from '../api/types.js'
import type { Pacer } from '../storage/pacer.js'
import { aborted, rethrowForLevel } from './errors.js'
import { type ByteRange, copyOf, rangeFrom, rangeOf } from './range.js'
import type { ByteReader, Encoded, ScanOptions } from './types.js'

/** Level's default for how much one `nextv` may gather. */
const HIGH_WATER_MARK_BYTES = 16 * 1024

type Pair = [key: Uint8Array, value: Uint8Array | undefined]

export interface IteratorSource {
  /** Never changes, so that a seek finds the same data. */
  readonly reader: ByteReader
  release(): void
}

/** Serves `iterator()`, and through abstract-level's wrappers `keys()` and `values()`. */
export class EntryIterator extends AbstractIterator<object, Encoded, Encoded> {
  readonly #source: IteratorSource | undefined
  readonly #pacer: Pacer
  readonly #range: ByteRange
  readonly #readsValues: boolean
  readonly #highWaterMarkBytes: number
  readonly #signal: AbortSignal | null | undefined
  #remaining: ByteRange
  /** Started by the first read after a seek, which is where Level reports errors. */
  #scan: Iterator<Uint8Array | Entry<Uint8Array, Uint8Array>> | undefined
  /** Final: a scan that threw is over, and reading on would pass for the end of the data. */
  #failure: unknown

  constructor(level: object, pacer: Pacer, acquire: () => IteratorSource, options: ScanOptions) {
    super(level, options as object)
    this.#pacer = pacer
    this.#range = rangeOf(options)
    this.#remaining = this.#range
    this.#readsValues = options.values
    this.#highWaterMarkBytes = options.highWaterMarkBytes ?? HIGH_WATER_MARK_BYTES
    this.#signal = options.signal
    try {
      this.#source = acquire()
    } catch (error) {
      // A throw would leave abstract-level's wrapper half made, and the database unable to close.
      this.#failure = error
    }
  }

  protected async _next(): Promise<Pair | undefined> {
    await this.#pace()
    return this.#read()
  }

  protected async _nextv(size: number): Promise<Pair[]> {
    await this.#pace()
    const pairs: Pair[] = []
    let bytes = 0
    for (let pair = this.#read(); pair !== undefined; pair = this.#read()) {
      bytes += pair[0].length + (pair[1]?.length ?? 0)
      if (pairs.push(pair) >= size || bytes > this.#highWaterMarkBytes) break
    }
    return pairs
  }

  protected _seek(target: Encoded): void {
    this.#scan?.return?.()
    this.#scan = undefined
    this.#remaining = rangeFrom(this.#range, copyOf(target))
  }

  protected async _close(): Promise<void> {
    this.#scan?.return?.()
    this.#source?.release()
  }

  async #pace(): Promise<void> {
    // Awaited either way: a signal that is aborted right after the call must still stop it.
    await (this.#pacer.isDue ? this.#pacer.pause() : undefined)
    if (this.#signal?.aborted) throw aborted(this.#signal.reason)
  }

  #read(): Pair | undefined {
    if (this.#source === undefined || this.#failure !== undefined) rethrowForLevel(this.#failure)
    const { reader } = this.#source
    try {
      this.#scan ??= this.#readsValues ? reader.scan(this.#remaining) : reader.keys(this.#remaining)
      const { done, value: item } = this.#scan.next()
      if (done) return undefined
      return 'key' in item ? [item.key, item.value] : [item, undefined]
    } catch (error) {
      this.#failure = error
      rethrowForLevel(error)
    }
  }
}
