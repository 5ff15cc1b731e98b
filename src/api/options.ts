/** What each option accepts. An unknown one is refused, so that a typing error never changes durability. */
import { inspect } from 'node:util'
import { invalidArgument, type MvccError } from '../errors.js'

interface Rule {
  readonly expected: string
  accepts(value: unknown): boolean
}
export type Rules = Readonly<Record<string, Rule>>

const oneOf = (...choices: string[]): Rule => ({
  expected: `one of ${choices.map((choice) => `'${choice}'`).join(', ')}`,
  accepts: (value) => choices.includes(value as string),
})
const wholeNumber = (min: number): Rule => ({
  expected: `a whole number, ${min} or more`,
  accepts: (value) => Number.isSafeInteger(value) && (value as number) >= min,
})
const or = (rule: Rule, other: string | number): Rule => ({
  expected: `${rule.expected}, or ${typeof other === 'string' ? `'${other}'` : other}`,
  accepts: (value) => value === other || rule.accepts(value),
})
const boolean: Rule = { expected: 'true or false', accepts: (value) => typeof value === 'boolean' }
const signal: Rule = { expected: 'an AbortSignal', accepts: (value) => value instanceof AbortSignal }
/** Checked where it is used. */
const anything: Rule = { expected: 'anything', accepts: () => true }
const isolation = oneOf('snapshot', 'serializable')

export const TABLE_RULES: Rules = {
  keyEncoding: oneOf('utf8', 'binary', 'tuple'),
  valueEncoding: oneOf('msgpack', 'json', 'utf8', 'binary'),
}
export const OPEN_RULES: Rules = {
  ...TABLE_RULES,
  isolation,
  durability: oneOf('sync', 'relaxed'),
  blocking: boolean,
  retain: or(wholeNumber(0), 'all'),
  cacheBytes: wholeNumber(0),
  checkpointBytes: wholeNumber(1),
  preload: boolean,
  createIfMissing: boolean,
  lockTimeoutMs: or(wholeNumber(0), Infinity),
  maxTransactionMs: or(wholeNumber(1), Infinity),
}
export const LOAD_RULES: Rules = { ...OPEN_RULES, completeHistory: boolean }
export const BEGIN_RULES: Rules = { isolation, readOnly: boolean, asOf: wholeNumber(0), eager: boolean }
export const RUN_RULES: Rules = { ...BEGIN_RULES, retries: or(wholeNumber(0), Infinity), signal }
export const BOUNDS_RULES: Rules = {
  gt: anything,
  gte: anything,
  lt: anything,
  lte: anything,
  prefix: anything,
}
export const RANGE_RULES: Rules = { ...BOUNDS_RULES, reverse: boolean, limit: or(wholeNumber(0), Infinity) }
export const CHANGES_RULES: Rules = { after: wholeNumber(0), range: anything, signal }

const NONE = Object.freeze({})

/** An option that is `undefined` counts as left out. */
export function checkOptions<Options extends object>(
  options: Options | undefined,
  rules: Rules,
  subject: string,
): Partial<Options> {
  if (options === undefined) return NONE
  if (typeof options !== 'object' || options === null || Symbol.iterator in options) {
    throw wrongArgument(`The options of ${subject}`, 'an object', options)
  }
  for (const name in options) {
    if (!Object.hasOwn(rules, name)) {
      throw invalidArgument(
        `${show(name)} is not an option of ${subject}. It takes ${Object.keys(rules).join(', ')}.`,
      )
    }
    const value = options[name]
    if (value !== undefined && !rules[name].accepts(value))
      throw wrongArgument(name, rules[name].expected, value)
  }
  return options
}

export function checkFunction(value: unknown, subject: string): void {
  if (typeof value !== 'function') throw wrongArgument(subject, 'a function', value)
}

export function wrongArgument(subject: string, expected: string, value: unknown): MvccError {
  return invalidArgument(`${subject} must be ${expected}, not ${show(value)}.`)
}

/** A user's value for a message: short, on one line, with control characters escaped. */
export function show(value: unknown): string {
  return inspect(value, {
    depth: 1,
    maxStringLength: 80,
    maxArrayLength: 16,
    breakLength: Infinity,
    customInspect: false,
  })
}
