import { expect, test } from 'vitest'
import { MAX_PARTS } from '../../src/codec/plain-data.js'
import { MAX_NESTING, MAX_VALUE_BYTES } from '../../src/limits.js'
import { bytesOf, decode, expectFailure, nest, valueCodecs } from './support.js'

const { msgpack } = valueCodecs
const INVALID = 'MVCC_INVALID_VALUE'

test('a Map or Set is one level of nesting, and a Date none', () => {
  for (const wrap of [(inner) => new Set([inner]), (inner) => new Map([[1, inner]])]) {
    const deepest = msgpack.encode(nest(MAX_NESTING, wrap, new Date(0)))
    expect(msgpack.encode(decode(msgpack, deepest))).toBe(deepest)
    expectFailure(() => msgpack.encode(nest(MAX_NESTING + 1, wrap)), 'MVCC_LIMIT', 'nested')
    expectFailure(() => decode(msgpack, `\x91${deepest}`), INVALID, 'nested')
  }
})

test('the size limit is exact', () => {
  expect(msgpack.encode(new Uint8Array(MAX_VALUE_BYTES - 5)).length).toBe(MAX_VALUE_BYTES)
  expectFailure(() => msgpack.encode(new Uint8Array(MAX_VALUE_BYTES - 4)), 'MVCC_LIMIT')
})

test('a value with more objects than a reader would build is refused', () => {
  expectFailure(() => msgpack.encode(new Array(MAX_PARTS).fill({})), 'MVCC_LIMIT', 'objects')
})

test('stored bytes with deep nesting or a flood of objects are an error', () => {
  for (const level of ['\x91', '\x81\xa1a', '\x81', '\xdd\x00\x01\x00\x00']) {
    expectFailure(() => decode(msgpack, level.repeat(100_000)), INVALID, 'nested')
  }
  const header = (tag, count) => bytesOf(tag + count.toString(16).padStart(8, '0'))
  expectFailure(() => decode(msgpack, header('dd', MAX_PARTS) + '\x90'.repeat(MAX_PARTS)), INVALID, 'objects')
  const entries = header('df', MAX_PARTS + 1) + '\x01\x01'.repeat(MAX_PARTS + 1)
  expectFailure(() => decode(msgpack, entries), INVALID, 'entries')
})
