const BLOCK_SIZE = 32
const BLOCKS = 8192

/** Which of the last 262,144 timestamps went to a plain `put` or `delete`: a ring with a bit for each. */
export class PlainWrites {
  /** The block of timestamps that each word of `#bits` now stands for. */
  readonly #blocks = new Float64Array(BLOCKS)
  readonly #bits = new Int32Array(BLOCKS)

  add(ts: number): void {
    const block = Math.floor(ts / BLOCK_SIZE)
    const slot = block % BLOCKS
    this.#bits[slot] = (this.#blocks[slot] === block ? this.#bits[slot] : 0) | bitOf(ts)
    this.#blocks[slot] = block
  }

  has(ts: number): boolean {
    const block = Math.floor(ts / BLOCK_SIZE)
    const slot = block % BLOCKS
    return this.#blocks[slot] === block && (this.#bits[slot] & bitOf(ts)) !== 0
  }
}

const bitOf = (ts: number): number => 1 << (ts % BLOCK_SIZE)
