import assert from 'node:assert'
import { runInNewContext } from 'node:vm'
import { describe, expect, test } from 'vitest'
import { MAX_NESTING, MiB } from '../../src/limits.js'
import { expectFailure, nest, roundTrip, valueCodecs } from './support.js'

const INVALID = 'MVCC_INVALID_VALUE'
const extra = (object) => Object.assign(object, { extra: 1 })

function revokedProxy() {
  const { proxy, revoke } = Proxy.revocable({}, {})
  revoke()
  return proxy
}

const refused = {
  'a function': () => () => 1,
  'a symbol': () => Symbol('s'),
  'a class instance': () => new (class Point {})(),
  'an inheriting object': () => Object.create({ inherited: 1 }),
  'an object that inherits from a bare one': () => Object.create(Object.create(null)),
  'a promise': () => Promise.resolve(),
  'a boxed number': () => Object(1),
  'an Error': () => new Error('e'),
  'a WeakMap': () => new WeakMap(),
  'a SharedArrayBuffer': () => new SharedArrayBuffer(1),
  'a RegExp with a property': () => extra(/a/),
  'a RegExp with an odd lastIndex': () => Object.assign(/a/, { lastIndex: '1' }),
  'a RegExp subclass': () => new (class extends RegExp {})('a'),
  'a typed array with a property': () => extra(new Float32Array(3)),
  'an empty typed array with a property': () => extra(new Int16Array()),
  'a typed array subclass': () => new (class Vector extends Float32Array {})(1),
  'a typed array with the prototype of another': () =>
    Object.setPrototypeOf(new Int8Array(4), Int32Array.prototype),
  'a proxy of a typed array': () => new Proxy(new Float32Array(1), {}),
  'an ArrayBuffer with a property': () => extra(new ArrayBuffer(1)),
  'an ArrayBuffer subclass': () => new (class extends ArrayBuffer {})(1),
  'a DataView with a property': () => extra(new DataView(new ArrayBuffer(1))),
  'a built-in namespace': () => Math,
  'a proxy of a class instance': () => new Proxy(new (class Point {})(), {}),
  'a proxy of a Date': () => new Proxy(new Date(), {}),
  'a proxy of a Buffer': () => new Proxy(Buffer.of(1), {}),
  'a proxy of a Map that cannot be read': () => new Proxy(new Map(), {}),
  'a proxy of a Set that cannot be read': () => new Proxy(new Set(), {}),
  'a proxy with a symbol key': () => new Proxy({ [Symbol('s')]: 1 }, {}),
  'a proxy of a long array with a property': () => new Proxy(extra(new Array(1000).fill(1)), {}),
  'a long array with a property': () => extra(new Array(1000).fill(1)),
  'a revoked proxy': revokedProxy,
  'a symbol key': () => ({ [Symbol('s')]: 1 }),
  'a symbol key on an array': () => Object.assign([], { [Symbol('s')]: 1 }),
  'an array with a property': () => extra([1]),
  'a Date with a property': () => extra(new Date()),
  'a Map with a property': () => extra(new Map()),
  'a Set with a property': () => extra(new Set()),
  'a Buffer with a property': () => extra(Buffer.alloc(100)),
  'an empty Uint8Array with a property': () => extra(new Uint8Array()),
  'an Array subclass': () => new (class extends Array {})(),
  'a Date subclass': () => new (class extends Date {})(),
  'a Map subclass': () => new (class extends Map {})(),
  'a Set subclass': () => new (class extends Set {})(),
  'a Uint8Array subclass': () => new (class extends Uint8Array {})(),
  'a counterfeit Map': () => Object.create(Map.prototype),
  'an invalid Date': () => new Date(Number.NaN),
}

describe.each(['msgpack', 'json'])('%s', (encoding) => {
  const codec = valueCodecs[encoding]
  const expectRefusal = (value, text) => expectFailure(() => codec.encode(value), INVALID, text)

  test.each(Object.keys(refused))('refuses %s and names its path', (name) => {
    expectRefusal({ list: [0, { 'odd key': refused[name]() }] }, 'value.list[1]["odd key"] is ')
    expect(roundTrip(codec, [1])).toEqual([1])
  })

  test('refuses undefined as the whole value', () => {
    expectRefusal(undefined, 'undefined')
  })

  test('refuses holes, also when a property makes up the count', () => {
    expectRefusal(new Array(1), 'value[0] is a hole')
    expectRefusal(extra(new Array(1)), 'value[0] is a hole')
    expectRefusal(new Array(1000).fill(1, 0, 999), 'value[999] is a hole')
    expectRefusal({ a: new Proxy(new Array(2 ** 32 - 1), {}) }, 'value.a[0] is a hole')
  })

  test('names both ends of a cycle, also when the size limit is met first', () => {
    for (const padding of ['', 'x'.repeat(22 * MiB)]) {
      const parent = { padding, children: [] }
      parent.children.push({ parent })
      expectRefusal({ top: parent }, 'value.top.children[0].parent refers back to value.top.')
    }
  })

  test('a path shows no control characters, and no long key in full', () => {
    expectRefusal({ '\x1b[2J\x9b': Symbol() }, 'value["\\u001b[2J\\u009b"] is')
    expectRefusal({ ['k'.repeat(1000)]: Symbol() }, `value["${'k'.repeat(40)}..."] is`)
  })

  test('nesting stops at the limit', () => {
    for (const wrap of [(inner) => [inner], (inner) => ({ inner })]) {
      assert.deepStrictEqual(roundTrip(codec, nest(MAX_NESTING, wrap)), nest(MAX_NESTING, wrap))
      for (const depth of [MAX_NESTING + 1, 20_000]) {
        expectFailure(() => codec.encode(nest(depth, wrap)), 'MVCC_LIMIT', 'nested')
      }
    }
  })

  test('huge values are refused, even when small in memory', () => {
    const bomb = nest(100, (inner) => [inner, inner], 'x'.repeat(10_000))
    for (const value of [bomb, 'x'.repeat(2 ** 28)]) {
      expectFailure(() => codec.encode(value), 'MVCC_LIMIT', '64 MiB')
    }
  })

  test('an own __proto__ stays a property', () => {
    const value = JSON.parse('{"__proto__":{"polluted":true}}')
    const result = roundTrip(codec, value)
    assert.deepStrictEqual(result, value)
    expect(result.polluted).toBeUndefined()
  })

  test('the documented exceptions', () => {
    const shared = { a: 1 }
    const hidden = Object.defineProperties({}, { a: { value: 1 }, [Symbol('s')]: { value: 1 } })
    const result = roundTrip(codec, [shared, shared, -0, Object.create(null), hidden, Object.freeze([1])])
    assert.deepStrictEqual(result, [{ a: 1 }, { a: 1 }, 0, {}, {}, [1]])
    expect(result[0]).not.toBe(result[1])
  })

  test('accepts plain data from another realm, but not its classes', () => {
    assert.deepStrictEqual(roundTrip(codec, runInNewContext('({ a: [1] })')), { a: [1] })
    expectRefusal(runInNewContext('new (class Object {})()'), 'value is')
  })
})
