/** What each option accepts. An unknown one is refused, so that a typing error never changes durability. */
import { inspect, types } from 'node:util'
import { invalidArgument, MvccError, messageOf } from '../errors.js'
import { CODEC_NAME_RULE, isBuiltIn, isCodecName, KEY_ENCODINGS, VALUE_ENCODINGS } from '../mvcc/settings.js'

interface Rule {
  readonly expected: string
  accepts(value: unknown): boolean
  /** For an object that was accepted: checks its parts, and gives a copy of them. */
  copy?(value: object): object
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
const signal: Rule = {
  expected: 'an AbortSignal',
  accepts(value) {
    try {
      // `aborted` throws on an object that only inherits from the class.
      return value instanceof AbortSignal && typeof value.aborted === 'boolean'
    } catch {
      return false
    }
  },
}
/** Checked where it is used. */
const anything: Rule = { expected: 'anything', accepts: () => true }
const isolation = oneOf('snapshot', 'serializable')

export const TABLE_RULES: Rules = {
  keyEncoding: oneOf(...KEY_ENCODINGS),
  valueEncoding: {
    expected: `${oneOf(...VALUE_ENCODINGS).expected}, or { name, encode, decode }`,
    accepts: (value) => isBuiltIn(value) || isObject(value),
    copy: copyCodec,
  },
  schema: { expected: 'a Standard Schema', accepts: isObject, copy: copySchema },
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
export const SALVAGE_RULES: Rules = { bestEffort: boolean }
export const DELETE_RULES: Rules = {}
export const PUT_RULES: Rules = {
  ttlMs: { expected: 'a number of milliseconds, 0 or more', accepts: isMilliseconds },
  expiresAt: {
    expected: 'a Date or Unix milliseconds, from 1970 on',
    accepts: (value) => isMilliseconds(types.isDate(value) ? Date.prototype.getTime.call(value) : value),
  },
}
export const INDEX_RULES: Rules = { on: anything, unique: boolean, multi: boolean }
export const INDEX_RANGE_RULES: Rules = { ...RANGE_RULES, after: anything }
export const DUMP_RULES: Rules = { dropExpiry: boolean }

function isMilliseconds(value: unknown): boolean {
  return typeof value === 'number' && value >= 0 && value <= Number.MAX_SAFE_INTEGER
}

/** Some schemas are functions. */
function isObject(value: unknown): value is object {
  return Object(value) === value
}

function copyCodec(codec: object): object {
  const name = readOption(codec, 'name', 'the codec')
  if (!isCodecName(name)) throw wrongArgument('The name of a valueEncoding', CODEC_NAME_RULE, name)
  return {
    name,
    encode: methodOf(codec, 'encode', 'the codec'),
    decode: methodOf(codec, 'decode', 'the codec'),
  }
}

function copySchema(schema: object): object {
  const standard = readOption(schema, '~standard', 'the schema')
  if (!isObject(standard) || readOption(standard, 'version', 'the schema') !== 1)
    throw wrongArgument('schema', "a Standard Schema, whose '~standard' property has version 1", schema)
  return { '~standard': { version: 1, validate: methodOf(standard, 'validate', 'the schema') } }
}

function methodOf(owner: object, name: string, subject: string): (argument: unknown) => unknown {
  const method = readOption(owner, name, subject)
  checkFunction(method, `The ${name} property of ${subject}`)
  return (argument) => Reflect.apply(method as () => unknown, owner, [argument])
}

const NONE = Object.freeze({})

/**
 * Gives a checked copy. Each option is read once, wherever the object keeps it, so neither a getter nor a later
 * change can get round the check. One that is `undefined` counts as left out.
 */
export function checkOptions<Options extends object>(
  options: Options | undefined,
  rules: Rules,
  subject: string,
): Partial<Options> {
  if (options === undefined) return NONE
  try {
    if (!isRecord(options)) throw wrongArgument(`The options of ${subject}`, 'an object', options)
    for (const name in options) checkName(name, rules, subject)
  } catch (error) {
    throw error instanceof MvccError ? error : unreadable(subject, error)
  }
  const copy: Record<string, unknown> = {}
  for (const name in rules) {
    const value = readOption(options, name, subject)
    if (value === undefined) continue
    const rule = rules[name]
    if (!rule.accepts(value)) throw wrongArgument(name, rule.expected, value)
    copy[name] = rule.copy !== undefined && isObject(value) ? rule.copy(value) : value
  }
  return copy as Partial<Options>
}

/** `map` and `forEach` hand their callback an index and the collection too, and those are no options. */
export function checkWriteOptions<Options extends object>(
  options: unknown,
  rules: Rules,
  subject: string,
): Partial<Options> {
  try {
    if (!isRecord(options)) return NONE
    if (Object.getPrototypeOf(options) !== Object.prototype)
      for (const name of getterNames(options)) checkName(name, rules, subject)
  } catch (error) {
    throw error instanceof MvccError ? error : unreadable(subject, error)
  }
  return checkOptions(options as Options, rules, subject)
}

/** An `Error` from a getter is the user's own, and passes unchanged. */
export function readOption(options: object, name: string, subject: string): unknown {
  try {
    return (options as Record<string, unknown>)[name]
  } catch (error) {
    throw types.isNativeError(error) ? error : unreadable(subject, error)
  }
}

function isRecord(value: unknown): value is object {
  return typeof value === 'object' && value !== null && !(Symbol.iterator in value)
}

/** Those of a class are not enumerable. */
function getterNames(object: object): string[] {
  const parent: object | null = Object.getPrototypeOf(object)
  const names = Object.entries(Object.getOwnPropertyDescriptors(object))
    .filter(([name, { get }]) => get !== undefined && name !== '__proto__')
    .map(([name]) => name)
  return parent === null ? names : [...names, ...getterNames(parent)]
}

function checkName(name: string, rules: Rules, subject: string): void {
  if (Object.hasOwn(rules, name)) return
  const known = Object.keys(rules).join(', ') || 'none'
  throw invalidArgument(`${show(name)} is not an option of ${subject}. It takes ${known}.`)
}

function unreadable(subject: string, cause: unknown): MvccError {
  const message = `The options of ${subject} could not be read: ${messageOf(cause)}`
  return new MvccError('MVCC_INVALID_ARGUMENT', message, { cause })
}

export function checkFunction(value: unknown, subject: string): void {
  if (typeof value !== 'function') throw wrongArgument(subject, 'a function', value)
}

export function wrongArgument(subject: string, expected: string, value: unknown): MvccError {
  return invalidArgument(`${subject} must be ${expected}, not ${show(value)}.`)
}

/** A user's value for a message: short, on one line, with control characters escaped. */
export function show(value: unknown): string {
  try {
    return inspect(value, {
      depth: 1,
      maxStringLength: 80,
      maxArrayLength: 16,
      breakLength: Infinity,
      customInspect: false,
    })
  } catch {
    // Even this runs some getters, such as that of `Symbol.toStringTag`.
    return 'an object'
  }
}
