/**
 * Compiles a function that reads the objects of one shape.
 *
 * For each entry it compares the key's bytes with constants, and reads a value of the expected type in line.
 * Any other value goes to `readItem`. At any other key it hands what it has to `readByShape`, so nothing is
 * read twice. It refuses nothing itself: whatever is wrong is found by those two, in the same words.
 * Stored bytes enter the code only as numbers, and through `objectLiteral`.
 */
import { asciiReaders } from '../ascii.js'
import { compile } from '../compile.js'
import { Tag } from './format.js'
import type { Reader } from './reader.js'
import { objectLiteral, type Shape, type ShapeReader } from './shape.js'

/** The code grows with the keys, and V8 does not optimise a very long function. */
const MAX_KEY_BYTES = 1024

/** `sample` is the values of one such object. */
export function compileReader(
  shape: Shape,
  sample: readonly unknown[],
  readItem: (reader: Reader, depth: number) => unknown,
  readByShape: (reader: Reader, from: Shape, values: unknown[], depth: number, slot: number) => object,
): ShapeReader | undefined {
  const path = shape.path()
  const keys = path.slice(1).map(({ keyBytes }) => keyBytes)
  const keyBytes = keys.reduce((sum, key) => sum + key.length, 0)
  if (keyBytes > MAX_KEY_BYTES) return undefined
  const names = keys.map((_, i) => `v${i}`)
  const code = `(reader, depth, slot) => {
    const { source, end } = reader
    let at = reader.position, done = 0, tag = 0, ${names.join(', ')}
    otherKey: {
      ${keys.map((key, i) => `${keyCode(key)}\n${valueCode(names[i], sample[i])}\ndone = ${i + 1}`).join('\n')}
      reader.position = at
      return ${objectLiteral(shape.keys(), (i) => names[i])}
    }
    reader.position = at
    return readByShape(reader, path[done], [${names.join(', ')}], depth, slot)
  }`
  const read = compile<ShapeReader['read']>(code, { asciiReaders, path, readItem, readByShape })
  return read && { keyCount: keys.length, weight: keys.length + (keyBytes >> 3), read }
}

/** Passes over the key, and takes the value's first byte as `tag`. */
function keyCode(key: Uint8Array): string {
  const differences = Array.from(key, (byte, i) => `source[at + ${i}] !== ${byte}`)
  return `if (at + ${key.length} >= end || ${differences.join(' || ')}) break otherKey
    at += ${key.length}
    tag = source[at]`
}

function valueCode(name: string, sample: unknown): string {
  const anyValue = `{ reader.position = at; ${name} = readItem(reader, depth); at = reader.position }`
  return [...expectedCases(name, sample), anyValue].join('\nelse ')
}

function expectedCases(name: string, sample: unknown): string[] {
  if (typeof sample === 'string') {
    const length = `(tag - ${Tag.FixString})`
    return [
      `if (tag >= ${Tag.FixString} && tag < ${Tag.Nil} && at + ${length} < end &&
        (${name} = asciiReaders[${length}](source, at + 1)) !== undefined) at += 1 + ${length}`,
    ]
  }
  if (typeof sample === 'boolean') {
    return [`if (tag === ${Tag.True} || tag === ${Tag.False}) { ${name} = tag === ${Tag.True}; at++ }`]
  }
  if (!Number.isInteger(sample)) return []
  const unsigned = (tag: Tag, length: number): string => {
    const bytes = Array.from({ length }, (_, i) => `source[at + ${length - i}] << ${8 * i}`)
    return `if (tag === ${tag} && at + ${length} < end) { ${name} = (${bytes.join(' | ')}) >>> 0; at += ${1 + length} }`
  }
  return [
    `if (tag < ${Tag.FixMap}) { ${name} = tag; at++ }`,
    unsigned(Tag.Uint8, 1),
    unsigned(Tag.Uint16, 2),
    unsigned(Tag.Uint32, 4),
  ]
}
