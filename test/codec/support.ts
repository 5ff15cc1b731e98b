import fc from 'fast-check'
import { expect } from 'vitest'
import { spanToBytes, toBuffer } from '../../src/bytes.js'
import { valueCodecs as spanCodecs } from '../../src/codec/index.js'
import { MvccError } from '../../src/errors.js'
import { testSeed } from '../support/seed.js'

/** `fc.assert` for one file's properties, all under one printed seed. */
export function propertyChecker(name) {
  const seed = testSeed(name)
  return (property, numRuns = 300) => fc.assert(property, { seed, numRuns })
}

/** The value codecs, with each result copied into a string, which is easy to keep and compare. */
export const valueCodecs = Object.fromEntries(
  Object.entries(spanCodecs).map(([name, { encode, decode }]) => [
    name,
    { encode: (value) => spanToBytes(encode(value)), decode },
  ]),
)

export const hexOf = (bytes) => toBuffer(bytes).toString('hex')
export const bytesOf = (hex) => Buffer.from(hex.replaceAll(' ', ''), 'hex').toString('latin1')

/** Decodes from the middle of a buffer, between bytes that would complete a value cut short. */
export function decode(codec, bytes) {
  return codec.decode(toBuffer(`111${bytes}${'1'.repeat(20)}`), 3, 3 + bytes.length)
}

export const roundTrip = (codec, value) => decode(codec, codec.encode(value))

export function expectFailure(action, code, text = '') {
  let error: unknown
  try {
    action()
  } catch (caught) {
    error = caught
  }
  expect(error).toBeInstanceOf(MvccError)
  expect(error).toMatchObject({ code, message: expect.stringContaining(text) })
}

export function nest(depth, wrap, innermost = 1) {
  let value = innermost
  for (let i = 0; i < depth; i++) value = wrap(value)
  return value
}

/** Overlong, a surrogate, past U+10FFFF, cut short, a stray continuation, never valid. */
export const INVALID_UTF8 = ['c080', 'eda080', 'f4908080', 'e282', '80', 'ff'].map(bytesOf)

const awkward = fc.constantFrom(...'\0\x01\x02ab\x7f\x80\xff\ufeff\ufffd\uffff\u{10000}"\\\u2028')
export const strings = fc.oneof(
  fc.string({ unit: awkward, maxLength: 4 }),
  fc.string({ unit: 'binary' }),
  fc.string({ maxLength: 70, size: 'max' }),
)
export const buffers = fc
  .oneof(fc.array(fc.constantFrom(0, 1, 2, 255), { maxLength: 4 }), fc.uint8Array())
  .map((bytes) => Buffer.from(bytes))
export const numbers = fc
  .oneof(fc.integer({ min: -300, max: 300 }), fc.integer(), fc.maxSafeInteger(), fc.double({ noNaN: true }))
  .map((number) => number + 0)
export const bigints = fc.oneof(
  fc.bigInt(),
  fc
    .tuple(fc.constantFrom(1n, -1n), fc.bigInt(0n, 130n), fc.bigInt(-1n, 1n))
    .map(([sign, bits, offset]) => sign * 2n ** bits + offset),
)

const names = fc.oneof(fc.constantFrom('a', 'b', 'ab', '0', '__proto__', 'constructor', 'toJSON'), strings)

/** Trees of arrays and plain objects over `leaves`, and of Maps and Sets if asked. */
export function trees(leaves, { collections = false } = {}) {
  return fc.letrec((tie) => {
    const items = fc.array(tie('tree'), { maxLength: 4 })
    const entries = (keys) => fc.array(fc.tuple(keys, tie('tree')), { maxLength: 4 })
    const containers = [items, entries(names).map(Object.fromEntries)]
    if (collections) {
      containers.push(
        items.map((members) => new Set(members)),
        entries(tie('tree')).map((pairs) => new Map(pairs)),
      )
    }
    return { tree: fc.oneof({ maxDepth: 3 }, fc.oneof(...leaves), ...containers) }
  }).tree
}
