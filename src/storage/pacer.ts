import { setImmediate } from 'node:timers/promises'
import type { Steps } from '../mvcc/steps.js'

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

  async run<Result>(steps: Steps<Result>): Promise<Result> {
    for (;;) {
      const step = steps.next()
      if (step.done) return step.value
      if (this.isDue) await this.pause()
    }
  }

  async pause(): Promise<void> {
    await setImmediate()
    this.#sliceStart = performance.now()
  }
}
