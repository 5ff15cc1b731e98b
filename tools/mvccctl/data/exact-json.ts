/** `JSON.parse`, but for its silent rounding of large integers. */
import { quote } from '../../../src/codec/failures.js'
import { invalidArgument, messageOf } from '../../../src/errors.js'

/** Text without any of these has no number past 2^53. */
const MAYBE_LARGE = /\d{16}|\d[eE]/
const MAX_PRECISION = 101

/** An integer that a double cannot hold becomes a `$bigint` tag, and `onBigint` hears of it. */
export function parseExactly(text: string, onBigint?: () => void): unknown {
  let parsed: unknown
  try {
    parsed = JSON.parse(text)
  } catch (error) {
    throw invalidArgument(`It is not valid JSON (${messageOf(error)}).`)
  }
  if (!MAYBE_LARGE.test(text)) return parsed
  let tagged = ''
  let copied = 0
  for (const { 0: literal, index } of numbersIn(text)) {
    if (Math.abs(Number(literal)) <= Number.MAX_SAFE_INTEGER) continue
    if (/[.eE]/.test(literal)) {
      assertHeldExactly(literal)
      continue
    }
    tagged += `${text.slice(copied, index)}{"$bigint":"${literal}"}`
    copied = index + literal.length
    onBigint?.()
  }
  return copied === 0 ? parsed : JSON.parse(tagged + text.slice(copied))
}

/** `json` is valid. A pattern for whole strings would overflow the stack on a long one. */
function* numbersIn(json: string): Generator<RegExpExecArray> {
  let isInString = false
  for (const token of json.matchAll(/\\.|"|-?\d[\d.eE+-]*/g)) {
    if (token[0] === '"') isInString = !isInString
    else if (!isInString) yield token
  }
}

/** A large number with a point or an exponent is a double, so each digit that it states must survive. */
function assertHeldExactly(literal: string): void {
  const value = Number(literal)
  const digits = significantDigits(literal)
  const spellings = [value.toExponential(), value.toExponential(Math.min(digits.length, MAX_PRECISION) - 1)]
  if (spellings.some((spelling) => significantDigits(spelling) === digits)) return
  throw invalidArgument(
    `The number ${quote(literal)} would be rounded to ${value}. Write it as a whole number, or as a string.`,
  )
}

function significantDigits(literal: string): string {
  return /[1-9](\d*[1-9])?/.exec(literal.split(/[eE]/)[0].replace('.', ''))?.[0] ?? ''
}
