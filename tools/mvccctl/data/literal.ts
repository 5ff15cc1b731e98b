/** Decoded keys and values for people: JSON where that will do, on one line, and safe to print. */
import { types } from 'node:util'
import { quoted } from '../terminal/printable.js'
import { RawBytes } from './raw-bytes.js'

/** Text that cannot be taken for a quoted string, a tuple, hex, or two things. */
const PLAIN = /^(?!0x|["[])[^\s\p{C}]+$/u

export function literal(value: unknown): string {
  if (typeof value === 'string') return quoted(value)
  if (typeof value === 'bigint') return `${value}n`
  if (typeof value !== 'object' || value === null) return String(value)
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`
  if (Buffer.isBuffer(value)) return `0x${value.toString('hex')}`
  if (value instanceof RawBytes) return `0x${value.hex}`
  if (value instanceof Date) return `Date(${value.toISOString()})`
  if (value instanceof RegExp) return `RegExp(${quoted(value.source)}, "${value.flags}")`
  if (value instanceof ArrayBuffer) return `ArrayBuffer(${literal(Buffer.from(value))})`
  if (value instanceof DataView) return `DataView(${literal(Buffer.from(value.buffer))})`
  if (types.isTypedArray(value)) return `${value[Symbol.toStringTag]}(${value.join(', ')})`
  if (value instanceof Set) return `Set(${[...value].map(literal).join(', ')})`
  if (value instanceof Map) return `Map(${pairs([...value], ' => ')})`
  return `{${pairs(Object.entries(value), ': ')}}`
}

/** As `literal`, without the quotes where nothing is lost by that. */
export function keyLiteral(key: unknown): string {
  return typeof key === 'string' && PLAIN.test(key) ? key : literal(key)
}

export function shortened(text: string, characters: number): string {
  return text.length <= characters ? text : `${text.slice(0, characters - 1).replace(/\p{Cs}$/u, '')}…`
}

function pairs(entries: [unknown, unknown][], separator: string): string {
  return entries.map(([key, value]) => literal(key) + separator + literal(value)).join(', ')
}
