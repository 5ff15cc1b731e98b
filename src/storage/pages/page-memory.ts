import { MiB } from '../../limits.js'

const SIZE_STEP = 256
const MAX_REUSED_BYTES = 32 * 1024
const MAX_FREE_BYTES = 4 * MiB

/**
 * Memory for data pages, which an evicted page hands on to the next. A new buffer for each miss would cost more
 * than the read that fills it, most of that in the garbage collector.
 */
export class PageMemory {
  /** By size. */
  readonly #free: Buffer[][] = Array.from({ length: MAX_REUSED_BYTES / SIZE_STEP + 1 }, () => [])
  #freeBytes = 0
  #last: Buffer | undefined
  #scratch: Buffer | undefined

  /** At least `length` bytes. */
  readonly allocate = (length: number): Buffer => {
    if (length > MAX_REUSED_BYTES) return Buffer.allocUnsafeSlow(length)
    const size = Math.ceil(length / SIZE_STEP)
    const reused = this.#free[size].pop()
    if (reused !== undefined) this.#freeBytes -= reused.length
    this.#last = reused ?? Buffer.allocUnsafeSlow(size * SIZE_STEP)
    return this.#last
  }

  /** The same memory each time, which the processor's cache therefore has. */
  readonly scratch = (length: number): Buffer => {
    if (length > MAX_REUSED_BYTES) return Buffer.allocUnsafeSlow(length)
    this.#scratch ??= Buffer.allocUnsafeSlow(MAX_REUSED_BYTES)
    return this.#scratch
  }

  /** What `allocate` gave last, if `view` lies in it. */
  behind(view: Buffer): Buffer | undefined {
    const last = this.#last
    this.#last = undefined
    return last?.buffer === view.buffer ? last : undefined
  }

  /** Nobody may read the memory after the next call of `allocate`. */
  free(memory: Buffer): void {
    if (this.#freeBytes + memory.length > MAX_FREE_BYTES) {
      // What has piled up is of sizes that nobody asks for.
      for (const list of this.#free) list.length = 0
      this.#freeBytes = 0
    }
    this.#free[memory.length / SIZE_STEP].push(memory)
    this.#freeBytes += memory.length
  }
}
