/** Getters and proxies run while a value is encoded. */
import assert from 'node:assert'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { spanToBytes } from '../../src/bytes.js'
import { valueCodecs as spanCodecs } from '../../src/codec/index.js'
import { expectFailure, propertyChecker, roundTrip, strings, trees, valueCodecs } from './support.js'

const check = propertyChecker('getters and proxies')
const INVALID = 'MVCC_INVALID_VALUE'
const withGetter = (object, key, get) => Object.defineProperty(object, key, { get, enumerable: true })

/** Wraps every level as it is read, as reactive libraries do, and fails on a second read. */
function readableOnce(value) {
  if (typeof value !== 'object' || value === null) return value
  const seen = new Set()
  return new Proxy(value, {
    get(target, key) {
      assert(!seen.has(key), `${String(key)} was read twice`)
      seen.add(key)
      if (key !== 'forEach' || !(target instanceof Map || target instanceof Set))
        return readableOnce(target[key])
      return (visit) => {
        for (const [name, member] of target.entries()) visit(readableOnce(member), readableOnce(name))
      }
    },
  })
}

describe.each(['msgpack', 'json'])('%s', (encoding) => {
  const codec = valueCodecs[encoding]

  test('a proxy is stored as its target is, and each property is read once', () => {
    const values = trees([fc.constant(null), fc.integer(), strings], { collections: encoding === 'msgpack' })
    check(fc.property(values, (value) => codec.encode(readableOnce(value)) === codec.encode(value)))
  })

  test.each([1, 1000])('a getter runs once, in an object and in an array of %i', (length) => {
    let reads = 0
    const next = () => ++reads
    const value = withGetter({ list: withGetter(new Array(length).fill(0), 0, next) }, 'toJSON', next)
    expect(roundTrip(codec, value)).toEqual({ list: new Array(length).fill(0).with(0, 1), toJSON: 2 })
    expect(reads).toBe(2)
  })

  test('what a getter throws passes through', () => {
    for (const thrown of [new RangeError('Invalid string length'), new TypeError('mine'), 'text']) {
      const value = withGetter({}, 'a', () => {
        throw thrown
      })
      assert.throws(
        () => codec.encode([value]),
        (error) => error === thrown,
      )
      expect(roundTrip(codec, [1])).toEqual([1])
    }
  })

  test.each([1, 15, 16])('a getter may add and delete properties, leaving %i', (count) => {
    const kept = Object.fromEntries(Array.from({ length: count - 1 }, (_, i) => [`k${i}`, i]))
    const value = withGetter({ ...kept }, 'a', () => {
      value.added = 1
      return delete value.deleted
    })
    value.deleted = 1
    assert.deepStrictEqual(roundTrip(codec, value), { ...kept, a: true })
  })

  test('an array keeps the length that was read, and one cut short has a hole', () => {
    const growing = withGetter([0, 1], 0, () => growing.push(9))
    expect(roundTrip(codec, growing)).toEqual([3, 1])
    const shrinking = withGetter([0, 1], 0, () => shrinking.pop())
    expectFailure(() => codec.encode(shrinking), INVALID, 'value[1] is a hole')
  })

  test('a proxy with a false length is refused', () => {
    for (const length of [-1, 1, 1.5, 3, '2', Number.NaN, Infinity]) {
      const array = new Proxy([1, 2], { get: (target, key) => (key === 'length' ? length : target[key]) })
      expectFailure(() => codec.encode(array), INVALID)
    }
  })

  test('a getter may encode other values, or fail to', () => {
    const inner = () => {
      expectFailure(() => codec.encode(['x', Symbol()]), INVALID, 'value[1]')
      return [
        roundTrip(codec, { other: 'y'.repeat(70_000) }).other.length,
        roundTrip(valueCodecs.utf8, 'text'),
      ]
    }
    const value = ['before', withGetter({}, 'a', inner), 'after']
    expect(roundTrip(codec, value)).toEqual(['before', { a: [70_000, 'text'] }, 'after'])
  })

  test('getters without end meet the limit, and a cycle through one is named', () => {
    const endless = () => withGetter({}, 'next', endless)
    expectFailure(() => codec.encode(endless()), 'MVCC_LIMIT', 'nested')
    const cycle = withGetter({}, 'self', () => cycle)
    expectFailure(() => codec.encode(cycle), INVALID, 'value.self refers back to value.')
  })

  test('an enumerable property of Object.prototype is not stored', () => {
    Object.prototype.inherited = 1
    let bytes: string
    try {
      bytes = codec.encode({ a: 1 })
    } finally {
      delete Object.prototype.inherited
    }
    expect(bytes).toBe(codec.encode({ a: 1 }))
  })
})

describe('built-in types', () => {
  const { msgpack } = valueCodecs

  test('a Map or Set is stored as it was when its turn came', () => {
    const map = new Map()
      .set(
        1,
        withGetter({}, 'a', () => map.delete(2) && map.set(3, 3).size),
      )
      .set(2, 2)
    assert.deepStrictEqual(roundTrip(msgpack, map), new Map().set(1, { a: 2 }).set(2, 2))
    const set = new Set([withGetter({}, 'a', () => set.delete(2) && set.add(3).add(4).size), 2])
    assert.deepStrictEqual(roundTrip(msgpack, set), new Set([{ a: 3 }, 2]))
  })

  test('a proxy that repeats a key still gives a value that can be read', () => {
    const forEach = (visit) => [visit(1, 'a'), visit(1, 'b'), visit(2, 'a')]
    const repeating = (target) => new Proxy(target, { get: () => forEach })
    assert.deepStrictEqual(roundTrip(msgpack, repeating(new Map())), new Map().set('a', 2).set('b', 1))
    assert.deepStrictEqual(roundTrip(msgpack, repeating(new Set())), new Set([1, 2]))
  })

  test('a hidden property does not stand in for the content', () => {
    const hide = (object, key, value) => Object.defineProperty(object, key, { value })
    const value = [hide(new Date(5), 'getTime', () => 'x'), hide(new Set([1]), 'size', 9)]
    assert.deepStrictEqual(roundTrip(msgpack, value), [new Date(5), new Set([1])])
    expect(spanToBytes(spanCodecs.binary.encode(hide(Uint8Array.of(1), 'length', 9)))).toBe('\x01')
  })
})
