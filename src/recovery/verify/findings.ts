import { MvccError } from '../../errors.js'
import type { LogStep } from '../../storage/log/log-reader.js'
import type { Problem } from './report.js'

const MAX_PROBLEMS = 1000

/** Collects what a check finds, so that it can go on after damage. */
export class Findings {
  readonly problems: Problem[] = []
  problemCount = 0
  readonly #notes: string[] = []

  get notes(): string[] {
    const omitted = this.problemCount - this.problems.length
    return omitted === 0 ? this.#notes : [...this.#notes, `${omitted} more problems are not listed.`]
  }

  add(problem: Problem): void {
    if (this.problemCount++ < MAX_PROBLEMS) this.problems.push(problem)
  }

  note(note: string): void {
    this.#notes.push(note)
  }

  /** Notes what a step of the log shows. */
  addLogStep(step: LogStep): void {
    if (step.kind === 'damage') this.add(problemOf(step.error))
    else if (step.kind === 'end' && step.segment.bytes.subarray(step.offset).some((byte) => byte !== 0)) {
      this.note(
        `${step.segment.file} has a torn tail from offset ${step.offset}, as a crash leaves. It is left out.`,
      )
    }
  }

  /** The result of `read`, or `undefined` if it met damage. */
  attempt<Result>(read: () => Result, page?: number): Result | undefined {
    try {
      return read()
    } catch (error) {
      this.add(problemOf(error, page))
      return undefined
    }
  }
}

/** Throws any error that is not damage: a failed read or a newer format says nothing about the data. */
export function problemOf(error: unknown, page?: number): Problem {
  if (!(error instanceof MvccError) || error.code !== 'MVCC_CORRUPTION') throw error
  const { file = '', offset } = error
  // The place has fields of its own, and the advice would be the same for every problem.
  const message = / is damaged: (.*)\. Restore a backup/s.exec(error.message)?.[1] ?? error.message
  return { file, ...(offset !== undefined && { offset }), ...(page !== undefined && { page }), message }
}
