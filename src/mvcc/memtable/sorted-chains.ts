import type { Bytes } from '../../bytes.js'
import { KeyList } from '../key-list.js'
import { isBelow, type KeyRange } from '../key-range.js'
import { Chain } from './chain.js'

const MAX_CHUNK_LENGTH = 128

/** A chunk, and the lowest key that belongs in it. */
interface Fence {
  readonly key: Bytes
  readonly chunk: KeyList<Chain>
}

/**
 * Chains in key order, in short chunks so that an insert moves little. Nothing is ever removed. There is no
 * `Map` beside it: a large one costs as much as this search, and stalls the event loop when it grows.
 */
export class SortedChains {
  size = 0
  readonly #firstChunk = new KeyList<Chain>([])
  /** Chunk `n` is behind fence `n - 1`. */
  readonly #fences = new KeyList<Fence>([])
  #lastKey: Bytes = ''

  find(key: Bytes): Chain | undefined {
    if (this.size === 0) return undefined
    const chunk = this.#chunk(this.#fences.countThrough(key))
    const slot = chunk.countThrough(key)
    return slot > 0 && chunk.items[slot - 1].key === key ? chunk.items[slot - 1] : undefined
  }

  /** Adds a version. Gives the key's chain if it already had one. */
  add(key: Bytes, ts: number, value: Bytes | undefined): Chain | undefined {
    const isLast = key > this.#lastKey
    const chunkIndex = isLast ? this.#fences.items.length : this.#fences.countThrough(key)
    const chunk = this.#chunk(chunkIndex)
    const slot = isLast ? chunk.items.length : chunk.countThrough(key)
    if (isLast) this.#lastKey = key
    else if (slot > 0 && chunk.items[slot - 1].key === key) {
      chunk.items[slot - 1].append(ts, value)
      return chunk.items[slot - 1]
    }
    chunk.insert(slot, new Chain(key, ts, value))
    this.size++
    if (chunk.items.length > MAX_CHUNK_LENGTH) {
      // Keys that come in order will not return to the lower part, so it is left full.
      const upper = chunk.splitAt(isLast ? MAX_CHUNK_LENGTH : MAX_CHUNK_LENGTH / 2)
      this.#fences.insert(chunkIndex, { key: upper.items[0].key, chunk: upper })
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
        chunkIndex = key === undefined ? this.#fences.items.length : this.#fences.countThrough(key)
        const chunk = this.#chunk(chunkIndex)
        chains = chunk.items
        slot = key === undefined ? chains.length : chunk.countThrough(key)
        // Back to the key itself, where that is the first to give or the first to pass.
        if ((reverse || last === undefined) && slot > 0 && chains[slot - 1].key === key) slot--
        if (reverse) slot--
      }
      if (slot < 0 || slot >= chains.length) {
        if (chunkIndex === (reverse ? 0 : this.#fences.items.length)) return undefined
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
    return index === 0 ? this.#firstChunk : this.#fences.items[index - 1].chunk
  }
}
