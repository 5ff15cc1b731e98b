import fc from 'fast-check'
import { expect, test } from 'vitest'
import { keyCodecs } from '../../src/codec/index.js'
import { encodeElement, endOfElement, isElement } from '../../src/codec/tuple.js'
import { MAX_KEY_BYTES } from '../../src/limits.js'
import {
  bigints,
  buffers,
  bytesOf,
  expectFailure,
  hexOf,
  numbers,
  propertyChecker,
  strings,
} from './support.js'

const { tuple, number } = keyCodecs
const check = propertyChecker('tuple keys')
const dates = fc.date({ noInvalidDate: true })
const types = [fc.constant(null), fc.boolean(), numbers, bigints, strings, buffers, dates]
const tuples = fc.array(fc.oneof(...types), { maxLength: 3 })

/** Two tuples that agree up to an element of one type, where the order is really decided. */
const neighbours = fc
  .tuple(tuples, fc.oneof(...types.map((type) => fc.tuple(type, type))), tuples, tuples)
  .map(([head, [a, b], tailA, tailB]) => [
    [...head, a, ...tailA],
    [...head, b, ...tailB],
  ])
const pairs = fc.oneof(neighbours, fc.tuple(tuples, tuples))

const order = (a, b) => (a < b ? -1 : a > b ? 1 : 0)
const RANKS = [undefined, Boolean, Number, BigInt, String, Buffer, Date]
const rank = (element) => RANKS.indexOf(element?.constructor)

function compareElements(a, b) {
  if (rank(a) !== rank(b)) return order(rank(a), rank(b))
  const isBytes = typeof a === 'string' || Buffer.isBuffer(a)
  return isBytes ? Buffer.compare(Buffer.from(a), Buffer.from(b)) : order(a, b)
}

function compareTuples(a, b) {
  const differences = a.slice(0, b.length).map((element, i) => compareElements(element, b[i]))
  return differences.find((difference) => difference !== 0) ?? order(a.length, b.length)
}

test.each([
  [[], ''],
  [[false, true], '10 11'],
  [[0], '20 8000000000000000'],
  [[42], '20 c045000000000000'],
  [[-1.5], '20 4007ffffffffffff'],
  [[-Infinity, Infinity], '20 000fffffffffffff 20 fff0000000000000'],
  [[0n], '31 0000'],
  [[256n], '31 0002 0100'],
  [[-256n], '30 fffd feff'],
  [[''], '40 00'],
  [['a\0\x01\x02\xe9'], '40 61 0101 0102 02 c3a9 00'],
  [[Buffer.from([0, 1, 255])], '50 0101 0102 ff 00'],
  [['user', 42], '40 75736572 00 20 c045000000000000'],
  [[null, null], '08 08'],
  [[new Date(42), new Date(-1)], '60 c045000000000000 60 400fffffffffffff'],
])('the bytes of %o', (key, hex) => {
  expect(hexOf(tuple.encode(key))).toBe(hex.replaceAll(' ', ''))
  expect(tuple.decode(bytesOf(hex))).toStrictEqual(key)
})

test('every tuple comes back, and none starts with the byte of tables', () => {
  check(
    fc.property(tuples, (key) => {
      expect(tuple.decode(tuple.encode(key))).toStrictEqual(key)
      expect(tuple.encode(key)[0]).not.toBe('\xff')
    }),
  )
})

test('bytes sort as tuples do', () => {
  check(
    fc.property(pairs, ([a, b]) => order(tuple.encode(a), tuple.encode(b)) === compareTuples(a, b)),
    2000,
  )
})

test('a byte prefix is a prefix of whole elements', () => {
  check(
    fc.property(pairs, fc.nat(5), ([a, key], length) => {
      const prefix = a.slice(0, length)
      const expected = compareTuples(prefix, key.slice(0, prefix.length)) === 0
      return tuple.encode(key).startsWith(tuple.encode(prefix)) === expected
    }),
    1000,
  )
  for (const longer of ['a\0', 'a\x01', 'ab']) {
    expect(tuple.encode([longer]).startsWith(tuple.encode(['a']))).toBe(false)
  }
})

test('-0 is 0, and a long string keeps its NUL and its U+FEFF', () => {
  expect(tuple.encode([-0])).toBe(tuple.encode([0]))
  const key = [`\ufeff${'x'.repeat(70)}\0b`, 'c']
  expect(tuple.decode(tuple.encode(key))).toStrictEqual(key)
})

const NOT_ELEMENTS = [
  Number.NaN,
  undefined,
  [1],
  {},
  new Date(Number.NaN),
  Symbol(),
  new Uint16Array(1),
  order,
]

test('isElement says what encodeElement takes, and endOfElement where it ends', () => {
  expect(NOT_ELEMENTS.filter(isElement)).toEqual([])
  check(
    fc.property(tuples, (key) => {
      const bytes = tuple.encode(key)
      let at = 0
      for (const element of key) {
        const end = endOfElement(bytes, at)
        expect([isElement(element), bytes.slice(at, end)]).toEqual([true, encodeElement(element, 0)])
        expectFailure(() => endOfElement(bytes.slice(0, end - 1), at), 'MVCC_INVALID_KEY')
        at = end
      }
    }),
  )
})

test('a number key is a tuple of that number, and nothing else is one', () => {
  check(
    fc.property(numbers, (key) => {
      expect(number.encode(key)).toBe(tuple.encode([key]))
      expect(number.decode(number.encode(key))).toBe(key)
    }),
  )
  for (const key of [Number.NaN, '1', 1n, [1], null, new Date(1)]) {
    expectFailure(() => number.encode(key), 'MVCC_INVALID_KEY', 'must be a number')
  }
  const others = [[], [1, 2], [new Date(1)], ['1234567']].map(tuple.encode)
  for (const bytes of [...others, bytesOf('20 fff8000000000000'), bytesOf('20 7fffffffffffffff')]) {
    expectFailure(() => number.decode(bytes), 'MVCC_INVALID_KEY', "for the 'number' encoding")
  }
})

test('other elements are refused by their index', () => {
  for (const element of [...NOT_ELEMENTS, '\ud800']) {
    expectFailure(() => tuple.encode(['a', element]), 'MVCC_INVALID_KEY', 'key[1] is')
  }
  expectFailure(() => tuple.encode(new Array(2 ** 32 - 1)), 'MVCC_INVALID_KEY', 'key[0] is')
  for (const key of ['a', 1, null, Buffer.from('a')]) {
    expectFailure(() => tuple.encode(key), 'MVCC_INVALID_KEY', 'must be an array')
  }
})

test('the size limit counts the encoded bytes', () => {
  expect(tuple.encode(['x'.repeat(MAX_KEY_BYTES - 2)])).toHaveLength(MAX_KEY_BYTES)
  for (const key of [
    ['x'.repeat(MAX_KEY_BYTES - 1)],
    ['\0'.repeat(MAX_KEY_BYTES / 2)],
    ['\0'.repeat(2 ** 28)],
    [new Uint8Array(2 ** 30)],
    [-(1n << 1_000_000n)],
    new Array(MAX_KEY_BYTES + 1).fill(true),
  ]) {
    expectFailure(() => tuple.encode(key), 'MVCC_LIMIT')
  }
})

test.each([
  ['an unknown tag', 'ff'],
  ['no terminator', '40 61'],
  ['an unknown escape', '40 0103 00'],
  ['half an escape', '50 01 00'],
  ['invalid UTF-8', '40 c0 80 00'],
  ['a short number', '20 80'],
  ['NaN', '20 fff8000000000000'],
  ['-0', '20 7fffffffffffffff'],
  ['half a millisecond', '60 bfe0000000000000'],
  ['a time past the last Date', '60 c340000000000000'],
  ['-0n', '30 ffff'],
  ['a padded bigint', '31 0002 0001'],
  ['a short bigint', '31 ffff 01'],
])('stored bytes with %s are an error', (_, hex) => {
  expectFailure(() => tuple.decode(bytesOf(hex)), 'MVCC_INVALID_KEY', "'binary'")
})

test('damaged bytes are an error, or the one encoding of another tuple', () => {
  check(
    fc.property(tuples, fc.nat(), buffers, (key, place, patch) => {
      const sound = tuple.encode(key)
      const at = place % (sound.length + 1)
      const bytes = sound.slice(0, at) + patch.toString('latin1', 0, 2) + sound.slice(at + 1)
      try {
        return tuple.encode(tuple.decode(bytes)) === bytes
      } catch (error) {
        return error.code === 'MVCC_INVALID_KEY' && error.message.startsWith('A stored key')
      }
    }),
    1000,
  )
})
