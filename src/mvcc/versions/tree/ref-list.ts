import type { Bytes } from '../../../bytes.js'
import { firstIndex } from '../../search.js'
import type { Place } from './page-summary.js'

/** What a double holds exactly. */
const HEAD_BYTES = 6

function headOf(key: Bytes, from: number): number {
  let head = 0
  for (let i = from; i < from + HEAD_BYTES; i++) head = head * 256 + (i < key.length ? key.charCodeAt(i) : 0)
  return head
}

/**
 * References in order. A search that compared keys would wait for memory twice at every step, so it compares
 * heads: the bytes after the prefix that all keys share, as numbers side by side. Only a tie visits a key.
 */
export class RefList<Ref extends Place> {
  readonly refs: readonly Ref[]
  readonly #prefix: number[] = []
  readonly #heads: number[] = []

  constructor(refs: readonly Ref[]) {
    this.refs = refs
    const first = refs.at(0)?.key ?? ''
    const last = refs.at(-1)?.key ?? ''
    for (let i = 0; i < first.length && first[i] === last[i]; i++) this.#prefix.push(first.charCodeAt(i))
    for (const { key } of refs) this.#heads.push(headOf(key, this.#prefix.length))
  }

  /** The last page that starts at or before (`key`, `ts`), or -1. */
  floor(key: Bytes, ts: number): number {
    const { refs } = this
    const prefix = this.#prefix
    const heads = this.#heads
    for (let i = 0; i < prefix.length; i++) {
      const difference = i < key.length ? key.charCodeAt(i) - prefix[i] : -1
      if (difference !== 0) return difference < 0 ? -1 : heads.length - 1
    }
    const head = headOf(key, prefix.length)
    let low = 0
    let high = heads.length
    while (low < high) {
      const middle = (low + high) >>> 1
      if (head < heads[middle] || (head === heads[middle] && key < refs[middle].key)) high = middle
      else low = middle + 1
    }
    const last = low - 1
    if (last < 0 || heads[last] !== head || refs[last].ts <= ts || refs[last].key !== key) return last
    return floorInChain(refs, last, key, ts)
  }
}

/** The key's chain starts page `last` with a later version, and may span many pages before it. */
function floorInChain(refs: readonly Place[], last: number, key: Bytes, ts: number): number {
  return firstIndex(last, (index) => refs[index].ts > ts && refs[index].key === key) - 1
}
