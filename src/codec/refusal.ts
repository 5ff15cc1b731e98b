import type { MvccError } from '../errors.js'
import type { ValueEncoding } from './codec.js'
import { invalidValue, quote, valueOverLimit } from './failures.js'

/** From a container to one of its parts: a property, an index, or a place in a Map or Set. */
export type Step = string | number | { readonly view: 'keys' | 'values'; readonly index: number }

/**
 * Thrown inside a walk over a value. Each container adds itself as the walk unwinds, so a value that is
 * accepted pays nothing for paths, or for finding cycles: a cycle runs into a limit and shows in the trail.
 */
export class Refusal {
  readonly #problem: string
  readonly #overLimit: boolean
  readonly #trail: { container: object; step: Step }[] = []

  private constructor(problem: string, overLimit: boolean) {
    this.#problem = problem
    this.#overLimit = overLimit
  }

  /** `what` completes "value.a is ...". */
  static of(what: string): Refusal {
    return new Refusal(what, false)
  }

  /** `problem` completes "The value ...". */
  static overLimit(problem: string): Refusal {
    return new Refusal(problem, true)
  }

  /** Notes where a caught error came from, and gives it back to be thrown again. */
  static within(error: unknown, container: object, step: Step): unknown {
    if (error instanceof Refusal) error.#trail.unshift({ container, step })
    return error
  }

  toError(encoding: ValueEncoding): MvccError {
    const paths = new Map<object, string>()
    let path = 'value'
    for (const { container, step } of this.#trail) {
      const earlier = paths.get(container)
      if (earlier !== undefined) {
        return invalidValue(`${path} refers back to ${earlier}. A cycle cannot be stored: remove it.`)
      }
      paths.set(container, path)
      path += formatStep(step)
    }
    if (this.#overLimit) return valueOverLimit(this.#problem)
    return invalidValue(
      `${path} is ${this.#problem}. The '${encoding}' encoding could not give it back: convert it or leave it out.`,
    )
  }
}

export function formatStep(step: Step): string {
  if (typeof step === 'number') return `[${step}]`
  if (typeof step === 'object') return `.${step.view}()[${step.index}]`
  return /^[A-Za-z_$][\w$]{0,39}$/.test(step) ? `.${step}` : `[${quote(step)}]`
}
