import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { keyCodecs } from '../../src/codec/index.js'
import { MAX_KEY_BYTES, MAX_VALUE_BYTES } from '../../src/limits.js'
import {
  buffers,
  decode,
  expectFailure,
  INVALID_UTF8,
  propertyChecker,
  strings,
  valueCodecs,
} from './support.js'

const check = propertyChecker('raw encodings')

describe.each([
  {
    role: 'keys',
    code: 'MVCC_INVALID_KEY',
    limit: MAX_KEY_BYTES,
    codecs: keyCodecs,
    read: (codec, bytes) => codec.decode(bytes),
  },
  { role: 'values', code: 'MVCC_INVALID_VALUE', limit: MAX_VALUE_BYTES, codecs: valueCodecs, read: decode },
])('$role', ({ code, limit, codecs: { utf8, binary }, read }) => {
  test('a string is stored as its UTF-8 and comes back', () => {
    check(
      fc.property(strings, (text) => {
        expect(utf8.encode(text)).toBe(Buffer.from(text).toString('latin1'))
        expect(read(utf8, utf8.encode(text))).toBe(text)
      }),
    )
  })

  test('the ASCII check still sees Latin-1 once it is optimised', () => {
    const texts = ['plain ascii', 'caf\xe9 au lait'].map((text) => [
      text,
      Buffer.from(text).toString('latin1'),
    ])
    let wrong = 0
    for (let i = 0; i < 100_000; i++) if (utf8.encode(texts[i & 1][0]) !== texts[i & 1][1]) wrong++
    expect(wrong).toBe(0)
  })

  test.each(['', '\ufeff', `\ufeff${'x'.repeat(100)}`, '\ufffd'])('%j survives', (text) => {
    expect(read(utf8, utf8.encode(text))).toBe(text)
  })

  test('utf8 refuses lone surrogates and other types', () => {
    for (const text of ['\ud800', 'a\udc00', '\udc00\ud800']) {
      expectFailure(() => utf8.encode(text), code, 'lone surrogate')
    }
    for (const other of [1, null, undefined, Buffer.from('a'), ['a'], Object('a'), Symbol()]) {
      expectFailure(() => utf8.encode(other), code, 'must be a string')
    }
  })

  test('stored bytes that are not UTF-8 are an error', () => {
    for (const bytes of INVALID_UTF8) expectFailure(() => read(utf8, `a${bytes}`), code, "'binary'")
  })

  test('bytes come back in a Buffer that owns its memory', () => {
    check(
      fc.property(buffers, (bytes) => {
        const result = read(binary, binary.encode(bytes))
        expect(result).toStrictEqual(bytes)
        expect(result.buffer.byteLength).toBe(bytes.length)
      }),
    )
  })

  test('a view gives only its own bytes, and a transferred one none', () => {
    const view = new Uint8Array([1, 2, 3, 4]).subarray(1, 3)
    expect(binary.encode(view)).toBe('\x02\x03')
    structuredClone(view.buffer, { transfer: [view.buffer] })
    expect(binary.encode(view)).toBe('')
  })

  test('binary refuses other types', () => {
    for (const other of ['a', [1], new ArrayBuffer(1), new Uint16Array(1), new Uint8ClampedArray(1), null]) {
      expectFailure(() => binary.encode(other), code, 'must be a Uint8Array')
    }
  })

  test('oversized input is refused before it is converted', () => {
    expectFailure(() => utf8.encode('\u20ac'.repeat(limit + 1)), 'MVCC_LIMIT')
    expectFailure(() => binary.encode(new Uint8Array(2 ** 30)), 'MVCC_LIMIT')
  })
})
