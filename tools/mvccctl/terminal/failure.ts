import { CommanderError } from 'commander'
import { codeOf, MvccError, messageOf } from '../../../src/errors.js'
import { interruptedStatus } from './interruption.js'
import { printable } from './printable.js'

/** The command worked, and its answer is "not found", "different" or "damaged". */
export const NEGATIVE_ANSWER = 1
const FAILED = 2

const NEGATIVE_CODES = ['MVCC_NOT_FOUND', 'MVCC_CORRUPTION', 'MVCC_INVALID_DUMP']

export function warn(message: string): void {
  process.stderr.write(`mvccctl: ${printable(message)}\n`)
}

/** Sets the exit status. Only a fault of the program itself gets a stack trace. */
export function reportFailure(error: unknown): void {
  process.exitCode = interruptedStatus() ?? statusOf(error)
  if (interruptedStatus() !== undefined || error instanceof CommanderError) return
  if (error instanceof MvccError || isSystemError(error)) warn(messageOf(error))
  else console.error(error)
}

function statusOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : FAILED
  return error instanceof MvccError && NEGATIVE_CODES.includes(error.code) ? NEGATIVE_ANSWER : FAILED
}

function isSystemError(error: unknown): boolean {
  return /^E[A-Z]+$/.test(String(codeOf(error)))
}
