import assert from 'node:assert'
import { runInNewContext } from 'node:vm'
import fc from 'fast-check'
import { Packr } from 'msgpackr'
import { describe, expect, test } from 'vitest'
import { toBuffer } from '../../src/bytes.js'
import {
  bigints,
  buffers,
  bytesOf,
  decode,
  expectFailure,
  hexOf,
  INVALID_UTF8,
  numbers,
  propertyChecker,
  roundTrip,
  strings,
  trees,
  valueCodecs,
} from './support.js'

const { msgpack } = valueCodecs
const check = propertyChecker('msgpack values')
const INVALID = 'MVCC_INVALID_VALUE'

const dates = fc.oneof(
  fc.date({ noInvalidDate: true }),
  fc.integer({ min: -1e4, max: 2e13 }).map((timeMs) => new Date(timeMs)),
)
const leaves = [
  fc.constantFrom(null, undefined, Number.NaN, true, false),
  numbers,
  bigints,
  strings,
  buffers,
  dates,
]
const values = trees(leaves, { collections: true }).filter((value) => value !== undefined)

describe('format 1', () => {
  test.each([
    [[null, false, true], '93 c0 c2 c3'],
    [[0, 127, 128, 255, 256], '95 00 7f cc80 ccff cd0100'],
    [[65535, 65536, 2 ** 32 - 1], '93 cdffff ce00010000 ceffffffff'],
    [[-1, -32, -33, -128, -129], '95 ff e0 d0df d080 d1ff7f'],
    [[-32768, -32769, -(2 ** 31)], '93 d18000 d2ffff7fff d280000000'],
    [[2 ** 32, -(2 ** 31) - 1, 1.5], '93 cb41f0000000000000 cbc1e0000000200000 cb3ff8000000000000'],
    [[1n, -(2n ** 63n)], '92 d30000000000000001 d38000000000000000'],
    [[2n ** 63n, 2n ** 64n - 1n], '92 cf8000000000000000 cfffffffffffffffff'],
    [2n ** 64n, 'c7 09 42 010000000000000000'],
    [2n ** 71n, 'c7 0a 42 00800000000000000000'],
    [-(2n ** 71n), 'c7 09 42 800000000000000000'],
    [-(2n ** 63n) - 1n, 'c7 09 42 ff7fffffffffffffff'],
    [['', 'a', '\xe9'], '93 a0 a161 a2c3a9'],
    [Buffer.from([1, 2]), 'c4 02 0102'],
    [{ a: undefined }, '81 a161 d40000'],
    [new Date(1000), 'd6 ff 00000001'],
    [new Date(1001), 'd7 ff 003d0900 00000001'],
    [new Date(2 ** 32 * 1000), 'd7 ff 00000001 00000000'],
    [new Date(2 ** 34 * 1000), 'c7 0c ff 00000000 0000000400000000'],
    [new Date(-1), 'c7 0c ff 3b8b87c0 ffffffffffffffff'],
    [new Map([[1, 'a']]), 'c9 00000004 4d 92 01 a161'],
    [new Set([1, 2]), 'c9 00000003 53 92 01 02'],
  ])('%o', (value, hex) => {
    expect(hexOf(msgpack.encode(value))).toBe(hex.replaceAll(' ', ''))
    assert.deepStrictEqual(decode(msgpack, bytesOf(hex)), value)
  })

  const ofLength = {
    string: (length) => 'x'.repeat(length),
    binary: (length) => Buffer.alloc(length, 7),
    array: (length) => new Array(length).fill(1),
    object: (length) => Object.fromEntries(Array.from({ length }, (_, i) => [i, 1])),
  }
  test.each([
    ['string', { 31: 'bf', 32: 'd920', 255: 'd9ff', 256: 'da0100', 65535: 'daffff', 65536: 'db00010000' }],
    ['binary', { 0: 'c400', 255: 'c4ff', 256: 'c50100', 65535: 'c5ffff', 65536: 'c600010000' }],
    ['array', { 15: '9f', 16: 'dc0010', 65535: 'dcffff', 65536: 'dd00010000' }],
    ['object', { 15: '8f', 16: 'de0010', 65: 'de0041', 65536: 'df00010000' }],
  ])('%s headers at each boundary', (type, headers) => {
    for (const [length, header] of Object.entries(headers)) {
      const value = ofLength[type](Number(length))
      const bytes = msgpack.encode(value)
      expect(hexOf(bytes.slice(0, header.length / 2))).toBe(header)
      assert.deepStrictEqual(decode(msgpack, bytes), value)
    }
  })
})

describe('writing', () => {
  test('every value comes back deep-equal', () => {
    check(
      fc.property(values, (value) => assert.deepStrictEqual(roundTrip(msgpack, value), value)),
      1000,
    )
  })

  test('each type comes back when it straddles a growth of the buffer', () => {
    const tail = [new Set([300, 70_000]), 1.5, 'ascii', '\xe9', new Date(-1), 2n ** 70n, Buffer.from('ab')]
    for (let length = 65_460; length < 65_536; length++) {
      const value = ['x'.repeat(length), tail]
      assert.deepStrictEqual(roundTrip(msgpack, value), value)
    }
  })

  test('a string gets the header of its bytes, not of its characters', () => {
    for (const [length, header] of [
      [15, 'be'],
      [16, 'd920'],
      [127, 'd9fe'],
      [128, 'da0100'],
      [32_768, 'db00010000'],
    ]) {
      expect(hexOf(msgpack.encode([1, '\xe9'.repeat(length), 2]))).toBe(
        `9301${header}${'c3a9'.repeat(length)}02`,
      )
    }
  })

  test('a name is written as any string is, also when it was seen before or shares a slot', () => {
    check(
      fc.property(strings, (text) => {
        for (const name of [text, text, `a${text}z`, `a${[...text].reverse().join('')}z`, `a${text}z`]) {
          expect(msgpack.encode({ [name]: 1 })).toBe(`\x81${msgpack.encode(name)}\x01`)
        }
      }),
    )
  })

  test('an array that starts with a float comes back, whatever follows', () => {
    for (const length of [1, 4096, 4097]) {
      const floats = Array.from({ length }, (_, i) => i + 0.5)
      for (const value of [floats, [...floats, 1, Number.NaN, undefined, 'a', [0.5], 1.5]]) {
        assert.deepStrictEqual(roundTrip(msgpack, value), value)
        expectFailure(() => decode(msgpack, msgpack.encode(value).slice(0, -1)), INVALID, 'cut short')
      }
    }
  })

  test('very wide bigints and the extreme dates come back', () => {
    const value = [7n ** 200_000n, -(7n ** 200_000n), -(1n << 4095n), new Date(8.64e15), new Date(-8.64e15)]
    assert.deepStrictEqual(roundTrip(msgpack, value), value)
  })

  test('built-in types of another realm come back as ours', () => {
    const foreign = runInNewContext('[new Date(5), new Map([[1, 2]]), new Set([3]), Uint8Array.of(4)]')
    const expected = [new Date(5), new Map([[1, 2]]), new Set([3]), Buffer.of(4)]
    assert.deepStrictEqual(roundTrip(msgpack, foreign), expected)
  })

  test('paths lead into keys, Maps and Sets', () => {
    for (const [value, text] of [
      [{ '\ud800': Symbol() }, 'value["\\ud800"] is a symbol'],
      [new Map([[Symbol(), 1]]), 'value.keys()[0] is a symbol'],
      [new Map([[1, { a: Symbol() }]]), 'value.values()[0].a is a symbol'],
      [new Set([1, Symbol()]), 'value.values()[1] is a symbol'],
    ]) {
      expectFailure(() => msgpack.encode(value), INVALID, text)
    }
    const set = new Set()
    expectFailure(() => msgpack.encode(set.add(set)), INVALID, 'value.values()[0] refers back to value.')
  })
})

describe('reading', () => {
  test('the result shares nothing with the source, which is left as it was', () => {
    const value = { bytes: Buffer.from('abc'), text: 'longer than a copied slice' }
    const source = toBuffer(msgpack.encode(value))
    const result = msgpack.decode(source, 0, source.length)
    expect(Object.hasOwn(source, 'dataView')).toBe(false)
    source.fill(0)
    assert.deepStrictEqual(result, value)
    expect(result.bytes.buffer.byteLength).toBe(3)
  })

  test.each([
    ['ca 3fc00000', 1.5],
    ['db 00000001 61', 'a'],
    ['de 0001 d90161 cd0001', { a: 1 }],
    ['d5 42 ff00', -256n],
    ['d5 53 9101', new Set([1])],
    ['82 a161 01 02 03', new Map().set('a', 1).set(2, 3)],
  ])('accepts %s from other writers', (hex, value) => {
    assert.deepStrictEqual(decode(msgpack, bytesOf(hex)), value)
  })

  test.each([
    ['', 'cut short'],
    ['c1', '0xc1'],
    ['01 01', 'bytes follow'],
    ['d4 00 00', 'undefined'],
    ['91 d4 00 01', 'malformed undefined'],
    ...['db', 'c6', 'dd', 'df', 'c9'].map((tag) => [`${tag} ffffffff 42`, 'cut short']),
    ['82 a161 01 a161 02', 'repeated'],
    ['82 01 01 01 02', 'repeated'],
    ['c7 03 53 92 01 01', 'repeated'],
    ['c7 05 4d 94 01 01 01 02', 'repeated'],
    ['c7 02 4d 91 01', 'without a value'],
    ['c7 01 53 01', 'without its array'],
    ['c7 01 53 91 01', 'wrong length'],
    ['92 c7 02 53 90 01', 'wrong length'],
    ['c7 05 53 dd 7fffffff', 'entries'],
    ['c7 00 42', 'empty bigint'],
    ['d4 72 40', 'extension type 114'],
    ['d4 ff 00', 'wrong length'],
    ['d7 ff 00000004 00000000', 'Date cannot hold'],
    ['c7 0c ff 3b9aca00 0000000000000000', 'Date cannot hold'],
    ['c7 0c ff 00000000 7fffffffffffffff', 'Date cannot hold'],
  ])('refuses "%s": %s', (hex, problem) => {
    expectFailure(() => decode(msgpack, bytesOf(hex)), INVALID, problem)
  })

  test('a float 64 of every exponent reads as Node reads it', () => {
    for (let head = 0; head < 0x1000; head++) {
      for (const fraction of ['0000000000000', '0000000000001', '5a5a580000001', 'fffffffffffff']) {
        const hex = head.toString(16).padStart(3, '0') + fraction
        assert.strictEqual(decode(msgpack, bytesOf(`cb${hex}`)), Buffer.from(hex, 'hex').readDoubleBE())
      }
    }
  })

  test('refuses invalid UTF-8 in short strings, long strings and keys', () => {
    for (const text of INVALID_UTF8.flatMap((bad) => [bad, 'x'.repeat(100) + bad])) {
      const string = `\xd9${String.fromCharCode(text.length)}${text}`
      expectFailure(() => decode(msgpack, string), INVALID, 'UTF-8')
      expectFailure(() => decode(msgpack, `\x81${string}\x01`), INVALID, 'UTF-8')
    }
  })

  test('a value cut anywhere is an error', () => {
    check(
      fc.property(values, fc.nat(), (value, place) => {
        const bytes = msgpack.encode(value)
        expectFailure(() => decode(msgpack, bytes.slice(0, place % bytes.length)), INVALID, 'cut short')
      }),
    )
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
      500,
    )
  })
})

test('msgpackr reads our bytes, and we read its', () => {
  const packr = new Packr({
    useRecords: false,
    mapsAsObjects: true,
    variableMapSize: true,
    useToJSON: false,
    useBigIntExtension: true,
  })
  // msgpackr renames `__proto__`, takes `constructor` for the class, and may drop U+FEFF.
  const misread = /__proto__|constructor|\xef\xbb\xbf/
  const common = trees(leaves).filter((value) => value !== undefined && !misread.test(msgpack.encode(value)))
  check(
    fc.property(common, (value) => {
      assert.deepStrictEqual(packr.unpack(toBuffer(msgpack.encode(value))), value)
      assert.deepStrictEqual(decode(msgpack, packr.pack(value).toString('latin1')), value)
    }),
    500,
  )
})
