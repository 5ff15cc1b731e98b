import { setImmediate } from 'node:timers/promises'

/** Cuts long work into slices, so that the event loop keeps turning. */
export class Pacer {
  readonly #sliceMs: number
  #sliceStart = performance.now()

  constructor(sliceMs: number) {
    this.#sliceMs = sliceMs
  }

  get isDue(): boolean {
    return performance.now() - this.#sliceStart >= this.#sliceMs
  }

  async pause(): Promise<void> {
    await setImmediate()
    this.#sliceStart = performance.now()
  }
}
