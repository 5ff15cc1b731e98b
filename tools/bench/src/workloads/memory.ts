import assert from 'node:assert/strict'

export const MIB = 2 ** 20

/** Heap and buffers, garbage included. */
export function memoryMib(): number {
  const { heapUsed, external } = process.memoryUsage()
  return (heapUsed + external) / MIB
}

export function liveMemoryMib(): number {
  assert(globalThis.gc, 'Run with --expose-gc')
  // Buffers found dead by one collection are still counted until the next.
  globalThis.gc()
  globalThis.gc()
  return memoryMib()
}

/** Samples on a timer. A loop that never yields has to call `sample` itself. */
export class PeakMemory {
  readonly #timer = setInterval(() => this.sample(), 20).unref()
  #peakMib = 0

  sample(): void {
    this.#peakMib = Math.max(this.#peakMib, memoryMib())
  }

  stop(): number {
    clearInterval(this.#timer)
    this.sample()
    return this.#peakMib
  }
}
