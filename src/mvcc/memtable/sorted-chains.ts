import type { Bytes } from '../../bytes.js'
import { KeyList } from '../key-list.js'
import { isBelow, type KeyRange } from '../key-range.js'
import { Chain } from './chain.js'

const MAX_CHUNK_LENGTH = 64

/**
 * Chains in key order, in short chunks so that an insert moves little. Nothing is ever removed. There is no
 * `Map` beside it: a large one costs as much as this search, and stalls the event loop when it grows.
 */
export class SortedChains {
  size = 0
  readonly #firstChunk = new KeyList<Chain>([])
  readonly #laterChunks = new KeyList<KeyList<Chain>>([])
  #lastKey: Bytes = ''

  find(key: Bytes): Chain | undefined {
    if (this.size === 0) return undefined
    const chunk = this.#chunk(this.#laterChunks.countThrough(key))
    return chunk.before(chunk.countThrough(key), key)
  }

  /** Adds a version. Gives the key's chain if it already had one. */
  add(key: Bytes, ts: number, value: Bytes | undefined): Chain | undefined {
    const isLast = key > this.#lastKey
    const chunkIndex = isLast ? this.#laterChunks.items.length : this.#laterChunks.countThrough(key)
    const chunk = this.#chunk(chunkIndex)
    const slot = isLast ? chunk.items.length : chunk.countThrough(key)
    const chain = isLast ? undefined : chunk.before(slot, key)
    if (chain !== undefined) {
      chain.append(ts, value)
      return chain
    }
    if (isLast) this.#lastKey = key
    chunk.insert(slot, new Chain(key, ts, value))
    this.size++
    if (chunk.items.length > MAX_CHUNK_LENGTH) {
      // Keys that come in order will not return to the lower part, so it is left full.
      const upper = chunk.splitAt(isLast ? MAX_CHUNK_LENGTH : MAX_CHUNK_LENGTH / 2)
      this.#laterChunks.insert(chunkIndex, upper)
    }
    return undefined
  }

  /** Gives a function that steps through the range. Chains may be inserted between its calls. */
  walk(range: KeyRange, reverse: boolean): () => Chain | undefined {
    const step = reverse ? -1 : 1
    let last: Bytes | undefined
    let sizeAtSeek = -1
    let chunkIndex = 0
    let chains: readonly Chain[] = []
    let slot = 0
    return () => {
      if (sizeAtSeek !== this.size) {
        sizeAtSeek = this.size
        const key = last ?? (reverse ? range.high : range.low)
        chunkIndex = key === undefined ? this.#laterChunks.items.length : this.#laterChunks.countThrough(key)
        const chunk = this.#chunk(chunkIndex)
        chains = chunk.items
        slot = key === undefined ? chains.length : chunk.countThrough(key)
        // Back to the key itself, where that is the first to give or the first to pass.
        if ((reverse || last === undefined) && slot > 0 && chains[slot - 1].key === key) slot--
        if (reverse) slot--
      }
      if (slot < 0 || slot >= chains.length) {
        if (chunkIndex === (reverse ? 0 : this.#laterChunks.items.length)) return undefined
        chunkIndex += step
        chains = this.#chunk(chunkIndex).items
        slot = reverse ? chains.length - 1 : 0
      }
      const chain = chains[slot]
      if (reverse ? chain.key < range.low : !isBelow(chain.key, range.high)) return undefined
      last = chain.key
      slot += step
      return chain
    }
  }

  #chunk(index: number): KeyList<Chain> {
    return index === 0 ? this.#firstChunk : this.#laterChunks.items[index - 1]
  }
}
