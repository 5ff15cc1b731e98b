/** Typed arrays, `ArrayBuffer`, `DataView`, `RegExp` and strings with a lone surrogate. */
import assert from 'node:assert'
import { runInNewContext } from 'node:vm'
import fc from 'fast-check'
import { Packr } from 'msgpackr'
import { expect, test } from 'vitest'
import { toBuffer } from '../../src/bytes.js'
import { USES_BEFORE_READER } from '../../src/codec/msgpack/shape.js'
import { MAX_NESTING, MAX_VALUE_BYTES } from '../../src/limits.js'
import {
  bytesOf,
  decode,
  expectFailure,
  hexOf,
  nest,
  propertyChecker,
  roundTrip,
  trees,
  valueCodecs,
} from './support.js'

const { msgpack } = valueCodecs
const check = propertyChecker('more msgpack types')
const INVALID = 'MVCC_INVALID_VALUE'

const VIEWS = [
  ...[Int8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array],
  ...[Float32Array, Float64Array, BigInt64Array, BigUint64Array, DataView],
]
const arrayBuffers = fc
  .nat(3)
  .chain((words) => fc.uint8Array({ minLength: 8 * words, maxLength: 8 * words }))
  .map(({ buffer }) => buffer)
const views = (types) =>
  fc.tuple(fc.constantFrom(...types), arrayBuffers).map(([View, buffer]) => new View(buffer))
const cutStrings = fc.string({
  unit: fc.constantFrom('a', '\xe9', '\ud83d', '\ude00', '\ufeff'),
  maxLength: 50,
  size: 'max',
})
const regexps = fc
  .tuple(cutStrings, fc.constantFrom('', '/', '\n', '(?<a>\\d+)$'), fc.subarray([...'dgimsuy']), fc.nat())
  .map(([text, syntax, flags, lastIndex]) =>
    Object.assign(new RegExp(text + syntax, flags.join('')), { lastIndex }),
  )
const values = trees(
  [
    arrayBuffers,
    views([...VIEWS, globalThis.Float16Array ?? DataView]),
    regexps,
    cutStrings,
    cutStrings.map((name) => ({ [name]: 1 })),
  ],
  { collections: true },
)

test.each([
  [Int16Array.of(1, -2), 'c7 05 74 03 0100 feff'],
  [Float32Array.of(1.5, -0), 'c7 09 74 07 0000c03f 00000080'],
  [new BigUint64Array(), 'c7 01 74 0a'],
  [Uint8Array.of(1, 2).buffer, 'c7 03 74 10 0102'],
  [new DataView(Uint8Array.of(1).buffer), 'c7 02 74 11 01'],
  [/a+/gi, 'c9 00000008 52 93 a2612b a26769 00'],
  ['a\ud83d', 'c7 04 55 6100 3dd8'],
  [{ '\udc00': 1 }, '81 c7 02 55 00dc 01'],
  ['\u{1f600}', 'a4 f09f9880'],
])('the bytes of %o', (value, hex) => {
  expect(hexOf(msgpack.encode(value))).toBe(hex.replaceAll(' ', ''))
  assert.deepStrictEqual(decode(msgpack, bytesOf(hex)), value)
})

test('every value comes back deep-equal', () => {
  check(fc.property(values, (value) => assert.deepStrictEqual(roundTrip(msgpack, value), value)))
})

test('each type comes back when it straddles a growth of the buffer', () => {
  const tail = [Float64Array.of(1, 2), 'ab\ud800', /abc/g]
  for (let length = 65_480; length < 65_536; length++) {
    const value = ['x'.repeat(length), tail]
    assert.deepStrictEqual(roundTrip(msgpack, value), value)
  }
})

test('lone surrogates come back through a compiled reader', () => {
  for (let count = 0; count < USES_BEFORE_READER + 10; count++) {
    const value = { '\ud800': count, '\ud801': count % 2 === 0 ? 'whole' : 'cut\ud83d' }
    assert.deepStrictEqual(roundTrip(msgpack, value), value)
  }
})

test('a view is stored as the bytes that it covers, and read into memory of its own', () => {
  for (const Memory of [ArrayBuffer, SharedArrayBuffer]) {
    const { buffer } = new Uint8Array(new Memory(16)).fill(1, 4, 8)
    const lying = Object.defineProperty(new DataView(buffer, 7, 2), 'byteLength', { value: 9 })
    const source = toBuffer(msgpack.encode([new Uint16Array(buffer, 4, 2), lying]))
    const [array, view] = msgpack.decode(source, 0, source.length)
    source.fill(9)
    expect([[...new Uint8Array(array.buffer)], [...new Uint8Array(view.buffer)]]).toEqual([
      [1, 1, 1, 1],
      [1, 0],
    ])
  }
})

test('memory that was transferred is empty, and a DataView of it is refused', () => {
  const buffer = new ArrayBuffer(8)
  const [array, view] = [new Int32Array(buffer), new DataView(buffer)]
  structuredClone(buffer, { transfer: [buffer] })
  assert.deepStrictEqual(roundTrip(msgpack, [buffer, array]), [new ArrayBuffer(0), new Int32Array()])
  expectFailure(() => msgpack.encode({ view }), INVALID, 'value.view is a DataView')
})

test('those of another realm come back as ours', () => {
  const code = '[Float32Array.of(1), new ArrayBuffer(2), new DataView(new ArrayBuffer(1)), /a/y]'
  const expected = [Float32Array.of(1), new ArrayBuffer(2), new DataView(new ArrayBuffer(1)), /a/y]
  assert.deepStrictEqual(roundTrip(msgpack, runInNewContext(code)), expected)
})

test('they are held to the size limit, and are no level of nesting', () => {
  for (const value of [new Float64Array(MAX_VALUE_BYTES / 8), '\ud800'.padEnd(MAX_VALUE_BYTES / 2)]) {
    expectFailure(() => msgpack.encode(value), 'MVCC_LIMIT', '64 MiB')
  }
  for (const innermost of [/a/, Int8Array.of(1)]) {
    const deepest = nest(MAX_NESTING, (inner) => [inner], innermost)
    assert.deepStrictEqual(roundTrip(msgpack, deepest), deepest)
  }
})

test.each([
  ['c7 00 74', 'without a type'],
  ['c7 01 74 0c', 'type 12'],
  ['c7 04 74 03 010203', 'part of an element'],
  ['c7 09 74 03 01', 'cut short'],
  ['c7 03 55 610000', 'half a UTF-16 unit'],
  ['82 a161 01 c7 02 55 6100 02', 'repeated'],
  ['c7 03 52 92 a0 a0', 'malformed RegExp'],
  ['c7 04 52 93 01 a0 00', 'malformed RegExp'],
  ['c7 04 52 93 a0 a0 ff', 'malformed RegExp'],
  ['c7 03 52 93 a0 a0 00', 'malformed RegExp'],
  ['c7 05 52 93 a128 a0 00', 'cannot compile'],
  ['c7 05 52 93 a0 a121 00', 'cannot compile'],
])('refuses the stored bytes "%s": %s', (hex, problem) => {
  expectFailure(() => decode(msgpack, bytesOf(hex)), INVALID, problem)
})

test('stored RegExps inside one another do not exhaust the stack', () => {
  expectFailure(() => decode(msgpack, bytesOf('d4 52 93').repeat(100_000)), INVALID, 'malformed RegExp')
})

test('a changed byte gives our error, or a value that can be stored again', () => {
  check(
    fc.property(values, fc.nat(), fc.nat(255), (value, place, byte) => {
      const source = toBuffer(msgpack.encode(value))
      source[place % source.length] = byte
      let result: unknown
      try {
        result = msgpack.decode(source, 0, source.length)
      } catch (error) {
        return error.code === INVALID
      }
      return msgpack.encode(result).length > 0
    }),
  )
})

test('msgpackr reads our typed arrays, and we read its', () => {
  const packr = new Packr({ moreTypes: true })
  check(
    fc.property(fc.oneof(arrayBuffers, views(VIEWS)), (value) => {
      assert.deepStrictEqual(packr.unpack(toBuffer(msgpack.encode(value))), value)
      assert.deepStrictEqual(decode(msgpack, packr.pack(value).toString('latin1')), value)
    }),
    100,
  )
  assert.deepStrictEqual(decode(msgpack, packr.pack(Uint8Array.of(1)).toString('latin1')), Buffer.of(1))
})
