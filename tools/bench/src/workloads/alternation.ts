import { median } from '../median.js'

/**
 * Compares two subjects more finely than separate runs can. The machine's speed drifts, but hardly between one
 * short slice and the next, so each pair of slices gives a ratio, and the median of those counts.
 */
export class Alternation<Subject> {
  readonly #baseline: Subject
  readonly #candidate: Subject
  readonly #baselines: number[] = []
  readonly #ratios: number[] = []

  constructor(baseline: Subject, candidate: Subject) {
    this.#baseline = baseline
    this.#candidate = candidate
  }

  /** The two take turns at going first, since a slice may leave work for the next. */
  async measure(pairs: number, slice: (subject: Subject) => Promise<number> | number): Promise<void> {
    for (let pair = 0; pair < pairs; pair++) {
      const early = this.#ratios.length % 2 === 1 ? await slice(this.#candidate) : undefined
      const baseline = await slice(this.#baseline)
      const candidate = early ?? (await slice(this.#candidate))
      this.#baselines.push(baseline)
      this.#ratios.push(candidate / baseline)
    }
  }

  get baseline(): number {
    return median(this.#baselines)
  }

  /** The candidate's figure at the speed of the machine that gave `baseline`. */
  get candidate(): number {
    return this.baseline * median(this.#ratios)
  }
}
