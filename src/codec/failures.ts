/** The errors that every encoding shares, worded once. */
import { types } from 'node:util'
import { MvccError } from '../errors.js'
import { MAX_KEY_BYTES, MAX_VALUE_BYTES, MiB } from '../limits.js'
import type { KeyEncoding, ValueEncoding } from './codec.js'

const MAX_QUOTED_CHARACTERS = 40

export const VALUE_TOO_LARGE = `takes more than ${MAX_VALUE_BYTES / MiB} MiB`

/** The user's text as a short ASCII literal, so that it cannot flood or steer a terminal. */
export function quote(text: string): string {
  const shown = text.length > MAX_QUOTED_CHARACTERS ? `${text.slice(0, MAX_QUOTED_CHARACTERS)}...` : text
  return JSON.stringify(shown).replace(
    /[^ -~]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

/** Names a value's type, such as "a number". It never shows the content. */
export function describe(value: unknown): string {
  if (value === null || value === undefined) return String(value)
  if (typeof value === 'number' && !Number.isFinite(value)) return String(value)
  if (typeof value !== 'object') return `a ${typeof value}`
  if (types.isProxy(value)) return 'a proxy'
  const name: unknown = Object.getPrototypeOf(value)?.constructor?.name
  return typeof name === 'string' && name !== '' && name !== 'Object'
    ? `an instance of ${quote(name)}`
    : 'an object'
}

export function invalidKey(message: string): MvccError {
  return new MvccError('MVCC_INVALID_KEY', message)
}

export function invalidValue(message: string): MvccError {
  return new MvccError('MVCC_INVALID_VALUE', message)
}

export function undefinedValue(): MvccError {
  return invalidValue(
    'The value is undefined, which means that a key is absent. Store null, or delete the key.',
  )
}

export function keyTooLarge(): MvccError {
  return new MvccError('MVCC_LIMIT', `The key takes more than ${MAX_KEY_BYTES} bytes. Use a shorter key.`)
}

export function valueOverLimit(problem: string): MvccError {
  return new MvccError('MVCC_LIMIT', `The value ${problem}. Split it over several keys.`)
}

export function unreadableKey(encoding: KeyEncoding, problem: string): MvccError {
  return invalidKey(
    `A stored key is not valid for the '${encoding}' encoding: ${problem}. Read it with keyEncoding 'binary'.`,
  )
}

export function unreadableValue(encoding: ValueEncoding, problem: string): MvccError {
  return invalidValue(
    `A stored value is not valid for the '${encoding}' encoding: ${problem}. Read it with valueEncoding 'binary'.`,
  )
}
