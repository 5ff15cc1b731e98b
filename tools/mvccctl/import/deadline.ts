import { invalidArgument, MvccError } from '../../../src/errors.js'
import { literal, shortened } from '../data/literal.js'
import { untag } from '../data/tagged-json.js'
import { instant } from '../terminal/figures.js'

/** In milliseconds that is 1973, and in seconds the year 5138. */
const MOST_SECONDS = 1e11

/** The `expiresAt` of a line, in Unix milliseconds. */
export function parseDeadline(parsed: unknown): number | undefined {
  if (parsed === undefined || parsed === null) return undefined
  const time = timeOf(parsed)
  if (!(time >= 0 && time <= Number.MAX_SAFE_INTEGER)) {
    throw invalidArgument(
      '"expiresAt" takes Unix milliseconds, or a date with its zone such as "2030-01-31T12:00:00Z", from 1970 on, ' +
        `not ${shortened(literal(parsed), 60)}.`,
    )
  }
  // Taken at its word, such a row would be thrown away.
  const now = Date.now()
  if (typeof parsed === 'number' && time < MOST_SECONDS && time <= now && time * 1000 > now)
    throw invalidArgument(
      `"expiresAt" is in milliseconds, so ${time} is ${instant(time)}. If it is seconds, multiply it by 1000.`,
    )
  return Math.ceil(time)
}

function timeOf(parsed: unknown): number {
  if (typeof parsed === 'number') return parsed
  try {
    const date = untag(typeof parsed === 'string' ? { $date: parsed } : parsed)
    return date instanceof Date ? date.getTime() : Number.NaN
  } catch (error) {
    if (error instanceof MvccError) return Number.NaN
    throw error
  }
}
