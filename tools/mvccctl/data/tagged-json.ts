/// <reference lib="es2024.string" />
/**
 * JSON that loses nothing. What JSON has no place for is an object with one property, its tag:
 * `{"$bigint":"12"}`. Plain data that looks like that is wrapped in `$object`.
 */
import { toBytes } from '../../../src/bytes.js'
import { invalidArgument } from '../../../src/errors.js'
import { printable } from '../terminal/printable.js'
import { parseHex, RawBytes } from './raw-bytes.js'

/** Marks a tag's content as unusable. `undefined` cannot, since one tag stands for that. */
const MALFORMED = Symbol('malformed')

const ISO_DATE = /^((?:\d{4}|[+-]\d{6})-\d\d-\d\d)([T ]\d\d:\d\d(:\d\d(\.\d{1,3}0*)?)?(Z|[+-]\d\d:?\d\d))?$/

const TAGS = new Map<string, { takes: string; read(content: unknown): unknown }>(
  Object.entries({
    $bytes: { takes: 'a string of hex digits, in pairs', read: readHex },
    $raw: { takes: 'a string of hex digits, in pairs', read: readRaw },
    $bigint: {
      takes: 'a string of decimal digits',
      read: (text: unknown) => (typeof text === 'string' && /^-?\d+$/.test(text) ? BigInt(text) : MALFORMED),
    },
    $date: { takes: 'a date with its zone, such as "2024-01-31T12:00:00.000Z"', read: readDate },
    $number: {
      takes: '"NaN", "Infinity" or "-Infinity"',
      read: (text: unknown) =>
        typeof text === 'string' && /^(NaN|-?Infinity)$/.test(text) ? Number(text) : MALFORMED,
    },
    $undefined: { takes: 'true', read: (content: unknown) => (content === true ? undefined : MALFORMED) },
    $set: {
      takes: 'an array',
      read: (members: unknown) => (Array.isArray(members) ? new Set(members.map(untag)) : MALFORMED),
    },
    $map: { takes: 'an array of [key, value] pairs', read: readMap },
    $object: {
      takes: 'an object',
      read: (content: unknown) => (isRecord(content) ? untagProperties(content) : MALFORMED),
    },
  }),
)

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** One line that is safe on a terminal. Properties of `fields` that are `undefined` are left out. */
export function jsonLine(fields: object): string {
  return printable(objectText(Object.entries(fields).filter(([, value]) => value !== undefined)))
}

/** The same for a report, which holds no stored values: there `undefined` is left out at any depth. */
export function reportLine(report: object): string {
  const replacer = function (this: Record<string, unknown>, name: string, value: unknown): unknown {
    // `value` has been through a Buffer's `toJSON`.
    return this[name] instanceof Uint8Array ? JSON.parse(textOf(this[name])) : value
  }
  return printable(JSON.stringify(report, replacer))
}

/**
 * Whether the tags can stand for all of a msgpack value. There will be no more of them: a new one would change what
 * old exports mean. A lone surrogate has an escape, but tools such as jq replace it.
 */
export function isTaggable(value: unknown): boolean {
  if (typeof value === 'string') return value.isWellFormed()
  if (typeof value !== 'object' || value === null) return true
  if (Array.isArray(value)) return value.every(isTaggable)
  if (value instanceof Set || value instanceof Map) return isTaggable([...value])
  if (value instanceof Uint8Array || value instanceof Date || value instanceof RawBytes) return true
  return Object.getPrototypeOf(value) === Object.prototype && isTaggable(Object.entries(value))
}

function textOf(value: unknown): string {
  if (typeof value === 'number') return numberText(value)
  if (typeof value === 'bigint') return `{"$bigint":"${value}"}`
  if (value === undefined) return '{"$undefined":true}'
  if (typeof value !== 'object' || value === null) return JSON.stringify(value)
  if (Array.isArray(value)) return `[${value.map(textOf).join(',')}]`
  if (value instanceof Uint8Array) {
    return `{"$bytes":"${Buffer.from(value.buffer, value.byteOffset, value.length).toString('hex')}"}`
  }
  if (value instanceof RawBytes) return `{"$raw":"${value.hex}"}`
  if (value instanceof Date) return `{"$date":"${value.toISOString()}"}`
  if (value instanceof Set) return `{"$set":${textOf([...value])}}`
  if (value instanceof Map) return `{"$map":${textOf([...value])}}`
  const entries = Object.entries(value)
  const text = objectText(entries)
  return entries.length === 1 && TAGS.has(entries[0][0]) ? `{"$object":${text}}` : text
}

function objectText(entries: [string, unknown][]): string {
  return `{${entries.map(([name, value]) => `${JSON.stringify(name)}:${textOf(value)}`).join(',')}}`
}

/** A large double gets an exponent, because plain digits would be imported as a bigint. */
function numberText(value: number): string {
  if (!Number.isFinite(value)) return `{"$number":"${value}"}`
  return Math.abs(value) > Number.MAX_SAFE_INTEGER ? value.toExponential() : String(value)
}

/** Replaces the tags in what `JSON.parse` gave, which it changes. */
export function untag(parsed: unknown): unknown {
  if (Array.isArray(parsed)) return parsed.map(untag)
  if (!isRecord(parsed)) return parsed
  const names = Object.keys(parsed)
  const tag = names.length === 1 ? TAGS.get(names[0]) : undefined
  if (tag === undefined) return untagProperties(parsed)
  const value = tag.read(parsed[names[0]])
  if (value !== MALFORMED) return value
  throw invalidArgument(`"${names[0]}" takes ${tag.takes}. To keep it as it is, wrap it in {"$object":…}.`)
}

function untagProperties(object: Record<string, unknown>): object {
  for (const name of Object.keys(object)) object[name] = untag(object[name])
  return object
}

function readHex(text: unknown): Buffer | typeof MALFORMED {
  return (typeof text === 'string' && parseHex(text)) || MALFORMED
}

function readRaw(text: unknown): unknown {
  const bytes = readHex(text)
  return bytes === MALFORMED ? bytes : new RawBytes(toBytes(bytes))
}

/** `Date` alone would guess at other spellings, use the local zone, and take February 30 for a day in March. */
function readDate(text: unknown): unknown {
  const match = typeof text === 'string' ? ISO_DATE.exec(text) : null
  if (match === null || !new Date(match[1]).toJSON()?.startsWith(match[1])) return MALFORMED
  const date = new Date(match[0].replace(' ', 'T').replace(/([+-]\d\d)(\d\d)$/, '$1:$2'))
  return Number.isNaN(date.getTime()) ? MALFORMED : date
}

function readMap(pairs: unknown): unknown {
  if (!Array.isArray(pairs) || !pairs.every((pair) => Array.isArray(pair) && pair.length === 2))
    return MALFORMED
  const map = new Map(pairs.map(([key, value]) => [untag(key), untag(value)]))
  return map.size === pairs.length ? map : MALFORMED
}
