import type { Bytes } from '../../bytes.js'
import { isBelow, type KeyRange } from '../key-range.js'
import type { Chain } from './chain.js'

const MAX_CHUNK_LENGTH = 128

/** How many of the ascending `keys` are below `key`. */
function countBelow(keys: readonly Bytes[], key: Bytes): number {
  let low = 0
  let high = keys.length
  while (low < high) {
    const middle = (low + high) >>> 1
    if (keys[middle] < key) low = middle + 1
    else high = middle
  }
  return low
}

interface Chunk {
  /** Repeats the chains' keys, so that a search does not visit the chains. */
  readonly keys: Bytes[]
  readonly chains: Chain[]
}

/** Chains in key order, in short arrays so that an insert moves little. Nothing is ever removed. */
export class SortedChains {
  readonly #chunks: Chunk[] = [{ keys: [], chains: [] }]
  /** The last key of each chunk but the final one. */
  readonly #fences: Bytes[] = []
  #size = 0

  /** The key must be new. */
  insert(chain: Chain): void {
    const key = chain.key
    let chunkIndex = this.#fences.length
    let chunk = this.#chunks[chunkIndex]
    if (this.#size++ === 0 || key > chunk.keys[chunk.keys.length - 1]) {
      chunk.keys.push(key)
      chunk.chains.push(chain)
    } else {
      chunkIndex = countBelow(this.#fences, key)
      chunk = this.#chunks[chunkIndex]
      const slot = countBelow(chunk.keys, key)
      chunk.keys.splice(slot, 0, key)
      chunk.chains.splice(slot, 0, chain)
    }
    if (chunk.keys.length > MAX_CHUNK_LENGTH) this.#split(chunkIndex)
  }

  /** Gives a function that steps through the range. Chains may be inserted between its calls. */
  walk(range: KeyRange, reverse: boolean): () => Chain | undefined {
    const step = reverse ? -1 : 1
    let last: Bytes | undefined
    let sizeAtSeek = -1
    let chunkIndex = 0
    let slot = 0
    return () => {
      if (sizeAtSeek !== this.#size) {
        sizeAtSeek = this.#size
        const key = last ?? (reverse ? range.high : range.low)
        chunkIndex = key === undefined ? this.#fences.length : countBelow(this.#fences, key)
        const { keys } = this.#chunks[chunkIndex]
        slot = key === undefined ? keys.length : countBelow(keys, key)
        if (reverse || last !== undefined) slot += step
      }
      if (slot < 0) {
        if (chunkIndex === 0) return undefined
        slot = this.#chunks[--chunkIndex].chains.length - 1
      } else if (slot >= this.#chunks[chunkIndex].chains.length) {
        if (chunkIndex === this.#fences.length) return undefined
        chunkIndex++
        slot = 0
      }
      const chain = this.#chunks[chunkIndex].chains[slot]
      if (reverse ? chain.key < range.low : !isBelow(chain.key, range.high)) return undefined
      last = chain.key
      slot += step
      return chain
    }
  }

  #split(chunkIndex: number): void {
    const { keys, chains } = this.#chunks[chunkIndex]
    const half = keys.length >>> 1
    this.#chunks.splice(chunkIndex + 1, 0, { keys: keys.splice(half), chains: chains.splice(half) })
    this.#fences.splice(chunkIndex, 0, keys[half - 1])
  }
}
