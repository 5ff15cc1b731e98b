import { MiB } from '../../../limits.js'

const FIRST_CHUNK_BYTES = 4096
export const MAX_CHUNK_BYTES = MiB
/** Half of the smallest page of memory, so that no page is stepped over. */
export const TOUCH_STEP_BYTES = 2048

/** The memory that a memtable's keys and values lie in. Bytes never move once they are there. */
export class Chunks {
  readonly all: Buffer[] = []
  /** The chunk that is being filled. */
  tail = -1
  #tailBytes = 0
  #usedBytes = 0

  /** What can be claimed before another chunk is needed. */
  get spareBytes(): number {
    return this.#tailBytes - this.#usedBytes
  }

  /** Gives the offset of that many bytes in the tail, which may be a new chunk. */
  claim(bytes: number): number {
    if (bytes >= this.spareBytes) {
      const usualBytes = Math.min(Math.max(FIRST_CHUNK_BYTES, 2 * this.#tailBytes), MAX_CHUNK_BYTES)
      const chunk = Buffer.allocUnsafeSlow(Math.max(usualBytes, bytes))
      this.tail = this.all.push(chunk) - 1
      this.#tailBytes = chunk.length
      this.#usedBytes = 0
    }
    this.#usedBytes += bytes
    return this.#usedBytes - bytes
  }

  /** Takes memory that is already filled, and gives its place among the chunks. */
  adopt(chunk: Buffer): number {
    if (this.all.at(-1) !== chunk) this.all.push(chunk)
    return this.all.length - 1
  }

  touchAhead(bytes: number): void {
    const end = this.#usedBytes + Math.min(bytes, this.spareBytes)
    for (let at = this.#usedBytes; at < end; at += TOUCH_STEP_BYTES) this.all[this.tail][at] = 0
  }

  /** Gives back all that was claimed from this place on. */
  rewind(chunk: number, offset: number): void {
    this.all.length = chunk + 1
    this.tail = chunk
    this.#tailBytes = this.all[chunk].length
    this.#usedBytes = offset
  }

  /** Keeps only the tail, and fills it again from its start. */
  clear(): void {
    this.#usedBytes = 0
    if (this.tail <= 0) return
    this.all.splice(0, this.tail)
    this.tail = 0
  }
}
