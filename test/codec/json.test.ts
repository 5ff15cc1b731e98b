import assert from 'node:assert'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { MAX_PARTS } from '../../src/codec/plain-data.js'
import { MAX_NESTING } from '../../src/limits.js'
import {
  decode,
  expectFailure,
  INVALID_UTF8,
  numbers,
  propertyChecker,
  roundTrip,
  strings,
  trees,
  valueCodecs,
} from './support.js'

const { json } = valueCodecs
const check = propertyChecker('json values')
const INVALID = 'MVCC_INVALID_VALUE'

test('a value is stored as the UTF-8 of its JSON and comes back', () => {
  const values = trees([fc.constant(null), fc.boolean(), numbers.filter(Number.isFinite), strings])
  check(
    fc.property(values, (value) => {
      expect(json.encode(value)).toBe(Buffer.from(JSON.stringify(value)).toString('latin1'))
      assert.deepStrictEqual(roundTrip(json, value), value)
    }),
  )
})

test('a lone surrogate comes back, since JSON escapes it', () => {
  expect(roundTrip(json, { '\ud800': '\udc00' })).toEqual({ '\ud800': '\udc00' })
})

test('refuses what JSON would drop or change', () => {
  const hiddenToJson = Object.defineProperty({}, 'toJSON', { value: () => 1 })
  const others = [undefined, Number.NaN, Infinity, 1n, new Date(), Buffer.alloc(1), new Map(), new Set()]
  const memory = [new Float32Array(1), new ArrayBuffer(1), new DataView(new ArrayBuffer(1))]
  for (const a of [...others, ...memory, /a/, hiddenToJson])
    expectFailure(() => json.encode({ a }), INVALID, 'value.a is')
})

test('stored bytes that are not JSON are an error', () => {
  for (const bytes of ['', '{"a":', '1 2', '\xef\xbb\xbf1', ...INVALID_UTF8.map((bad) => `"${bad}"`)]) {
    expectFailure(() => decode(json, bytes), INVALID, "'binary'")
  }
})

test('stored text past a limit is refused before it is parsed', () => {
  const depth = MAX_NESTING + 1
  expectFailure(() => decode(json, '['.repeat(depth) + ']'.repeat(depth)), INVALID, 'nested')
  expectFailure(() => decode(json, `[${'[]'.repeat(MAX_PARTS)}`), INVALID, 'objects')
  expectFailure(() => decode(json, `{${':'.repeat(MAX_PARTS + 1)}`), INVALID, 'entries')
})

test('brackets inside strings do not count as nesting', () => {
  const value = ['\\', `"${'['.repeat(1000)}`]
  expect(roundTrip(json, value)).toEqual(value)
})
