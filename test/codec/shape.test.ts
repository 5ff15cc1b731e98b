import assert from 'node:assert'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { USES_BEFORE_READER } from '../../src/codec/msgpack/shape.js'
import { decode, expectFailure, propertyChecker, roundTrip, strings, valueCodecs } from './support.js'

const { msgpack } = valueCodecs
const check = propertyChecker('shape cache')
const objectWith = (keys) => Object.fromEntries(keys.map((key, i) => [key, i]))

/** Reads a value often enough for its shape to be compiled. */
function warm(value) {
  const bytes = msgpack.encode(value)
  for (let i = 0; i < USES_BEFORE_READER + 10; i++) decode(msgpack, bytes)
  return decode(msgpack, bytes)
}

function expectSame(result, value) {
  assert.deepStrictEqual(result, value)
  assert.deepStrictEqual(Object.keys(result), Object.keys(value))
}

test('keys that look like code stay keys', () => {
  const attack = 'globalThis.injected=1'
  for (const key of [
    `":${attack},"`,
    `\\":${attack},//`,
    `':${attack},'`,
    `\`+(${attack})+\``,
    `\n};${attack};({`,
    `\u2028${attack}`,
    `*/${attack}/*`,
    '__proto__',
    'values',
    '',
  ]) {
    const value = Object.fromEntries([[key, { inner: 1 }]])
    expectSame(warm(value), value)
  }
  expect(globalThis.injected).toBeUndefined()
})

test('a compiled shape changes neither its own objects nor similar ones', () => {
  const keyLists = fc.uniqueArray(strings, { minLength: 1, maxLength: 6 })
  check(
    fc.property(keyLists, fc.nat(), strings, (keys, place, other) => {
      const value = objectWith(keys)
      const at = place % keys.length
      for (const similar of [keys.with(at, other), keys.with(at, `${keys[at]}x`), keys.toReversed()]) {
        expectSame(warm(value), value)
        expectSame(roundTrip(msgpack, objectWith(similar)), objectWith(similar))
      }
    }),
    20,
  )
})

test('a compiled shape still refuses cut input and repeated keys', () => {
  const value = { a1: 1, a2: 2, a11: 3 }
  const bytes = msgpack.encode(value)
  warm(value)
  for (let length = 0; length < bytes.length; length++) {
    expectFailure(() => msgpack.decode(Buffer.from(bytes, 'latin1'), 0, length), 'MVCC_INVALID_VALUE', 'cut')
  }
  expectFailure(() => decode(msgpack, bytes.replace('a2', 'a1')), 'MVCC_INVALID_VALUE', 'repeated')
})

test('a wrong guess at every level does not read anything twice', () => {
  warm({ inner: 1, expected: 2 })
  let value = {}
  for (let level = 0; level < 200; level++) value = { inner: value, [`level${level}`]: level }
  expectSame(roundTrip(msgpack, value), value)
})

test('objects are right when the cache overflows in the middle of them', () => {
  const value = { before: 1, many: Array.from({ length: 10_000 }, (_, i) => ({ [`k${i}`]: i })), after: 2 }
  expectSame(roundTrip(msgpack, value), value)
})

test('long keys and many keys bypass the cache', () => {
  for (const keys of [['a', 'k'.repeat(200), '__proto__'], [...Array(100).keys(), '__proto__'].map(String)]) {
    expectSame(warm(objectWith(keys)), objectWith(keys))
  }
})
