/** `JSON.parse` without its silent losses: a large integer that it rounds, and a repeated property that it drops. */
import { quote } from '../../../src/codec/failures.js'
import { invalidArgument, messageOf } from '../../../src/errors.js'

const NUMBER = /-?\d[\d.eE+-]*/y
const MAX_PRECISION = 101

/** An integer that a double cannot hold becomes a `$bigint` tag, and `onBigint` hears of it. */
export function parseExactly(text: string, onBigint?: () => void): unknown {
  let parsed: unknown
  try {
    parsed = JSON.parse(text)
  } catch (error) {
    throw invalidArgument(`It is not valid JSON (${messageOf(error)}).`)
  }
  let tagged = ''
  let copied = 0
  review(text, (literal, index) => {
    if (/[.eE]/.test(literal)) return assertHeldExactly(literal)
    tagged += `${text.slice(copied, index)}{"$bigint":"${literal}"}`
    copied = index + literal.length
    onBigint?.()
  })
  return copied === 0 ? parsed : JSON.parse(tagged + text.slice(copied))
}

/** Walks valid JSON. It refuses a repeated property, and reports each number past the safe integers. */
function review(json: string, onLarge: (literal: string, index: number) => void): void {
  const openObjects: Set<string>[] = []
  let lastString = ''
  for (let at = 0; at < json.length; at++) {
    const character = json[at]
    if (character === '"') {
      lastString = json.slice(at, closingQuote(json, at) + 1)
      at += lastString.length - 1
    } else if (character === '{') openObjects.push(new Set())
    else if (character === '}') openObjects.pop()
    else if (character === ':') addName(openObjects[openObjects.length - 1], lastString)
    else if (character === '-' || (character >= '0' && character <= '9')) {
      NUMBER.lastIndex = at
      const [literal] = NUMBER.exec(json) as RegExpExecArray
      if (Math.abs(Number(literal)) > Number.MAX_SAFE_INTEGER) onLarge(literal, at)
      at += literal.length - 1
    }
  }
}

function closingQuote(json: string, opening: number): number {
  for (let at = json.indexOf('"', opening + 1); ; at = json.indexOf('"', at + 1)) {
    let backslashes = 0
    while (json[at - 1 - backslashes] === '\\') backslashes++
    if (backslashes % 2 === 0) return at
  }
}

function addName(names: Set<string>, literal: string): void {
  const name: string = literal.includes('\\') ? JSON.parse(literal) : literal.slice(1, -1)
  if (names.has(name)) throw invalidArgument(`The property ${quote(name)} is repeated, so one would be lost.`)
  names.add(name)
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
