import { CommanderError } from 'commander'
import { codeOf, MvccError, messageOf } from '../../../src/errors.js'
import { interruptedStatus } from './interruption.js'
import { printable } from './printable.js'
import { clearProgress } from './progress.js'

/** The command worked, and its answer is "not found", "different" or "damaged". */
export const NEGATIVE_ANSWER = 1
const FAILED = 2

export function warn(message: string): void {
  clearProgress()
  process.stderr.write(`mvccctl: ${printable(message)}\n`)
}

export function answerNo(message: string): void {
  process.exitCode = NEGATIVE_ANSWER
  warn(message)
}

export function isDamage(error: unknown): error is MvccError {
  return error instanceof MvccError && ['MVCC_CORRUPTION', 'MVCC_INVALID_DUMP'].includes(error.code)
}

/** Sets the exit status. Only a fault of the program itself gets a stack trace. */
export function reportFailure(error: unknown): void {
  process.exitCode = interruptedStatus() ?? statusOf(error)
  if (interruptedStatus() !== undefined || error instanceof CommanderError) return
  if (error instanceof MvccError || isSystemError(error)) warn(messageOf(error))
  else console.error(error)
}

/** A wrong path is a failure: a script must not take it for an absent key or a difference. */
function statusOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : FAILED
  return isDamage(error) ? NEGATIVE_ANSWER : FAILED
}

function isSystemError(error: unknown): boolean {
  return /^E[A-Z]+$/.test(String(codeOf(error)))
}
