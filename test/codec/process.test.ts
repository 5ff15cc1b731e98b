/** Conditions that belong to a whole process. These run the built package. */
import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'

const PRELUDE = `
  import assert from 'node:assert'
  import { valueCodecs } from ${JSON.stringify(new URL('../../dist/src/codec/index.js', import.meta.url))}
  import { spanToBytes } from ${JSON.stringify(new URL('../../dist/src/bytes.js', import.meta.url))}
  const { decode } = valueCodecs.msgpack
  const encode = (value) => spanToBytes(valueCodecs.msgpack.encode(value))
  const read = (bytes) => decode(Buffer.from(bytes, 'latin1'), 0, bytes.length)
`

const ROUND_TRIPS = `
  const value = {
    ['__proto__']: { toString: 1 },
    text: ['\\ufeff', '\\ufeff' + 'x'.repeat(100)],
    others: [new Date(1), 1n, 2n ** 70n, new Map([[1, 2]]), new Set([1]), Buffer.of(1)],
    ['\\ud800']: ['\\udc00', /a/g, Float32Array.of(1)],
  }
  for (let i = 0; i < 1100; i++) assert.deepStrictEqual(read(encode(value)), value)
  for (const bad of ['\\xc1', '\\xa1\\xff']) assert.throws(() => read(bad), { code: 'MVCC_INVALID_VALUE' })
  assert.throws(() => encode([Symbol()]), { code: 'MVCC_INVALID_VALUE' })
  console.log('same')
`

function run(script, flags = [], env = {}) {
  return execFileSync(process.execPath, [...flags, '--input-type=module', '-e', PRELUDE + script], {
    cwd: new URL('../..', import.meta.url),
    env: { ...process.env, ...env },
    encoding: 'utf8',
  }).trim()
}

test("without msgpackr's native part", () => {
  expect(run(ROUND_TRIPS, [], { MSGPACKR_NATIVE_ACCELERATION_DISABLED: 'true' })).toBe('same')
})

test('without code generation, and with a frozen Object.prototype', () => {
  const script = `Object.freeze(Object.prototype)\n${ROUND_TRIPS}`
  expect(run(script, ['--disallow-code-generation-from-strings'])).toBe('same')
})

test('compiled readers give the values and the errors that the plain path gives', () => {
  const script = `
    import { inspect } from 'node:util'
    let compiled = 0
    globalThis.Function = new Proxy(Function, {
      construct(target, parts) {
        const made = new target(...parts)
        if (parts.at(-1).includes('readByShape')) compiled++
        return made
      },
    })
    const show = (source, end) => {
      try {
        console.log(inspect(decode(source, 0, end), { depth: null, breakLength: Infinity }))
      } catch (error) {
        console.log(error.code, error.message)
      }
    }
    const row = { id: 70000, name: 'Ann', on: true, é: { n: 300, m: 200 }, list: [1.5, { n: 1, m: '' }], end: 'z' }
    const others = [0, 127, 128, 255, 256, 65535, 65536, 2 ** 31, 2 ** 32 - 1, -1, 0.5, null, false, 'é', [], {}]
    for (let length = 0; length < 43; length++) others.push('x'.repeat(length), 'x'.repeat(length) + 'é')
    for (const value of [row, { last: 70000 }, { last: 300 }, { flag: false }]) {
      const bytes = encode(value)
      for (let i = 0; i < 1100; i++) read(bytes)
      for (let i = 0; i < 600; i++) read(encode(others))
      for (let at = 0; at < bytes.length; at++) {
        const source = Buffer.from(bytes, 'latin1')
        show(source, at)
        for (const byte of [0, 0x6d, 0x7f, 0x80, 0x9f, 0xa0, 0xa2, 0xbf, 0xc0, 0xc1, 0xc3, 0xcc, 0xcd, 0xce, 0xff]) {
          source[at] = byte
          show(source, source.length)
        }
      }
      for (const key in value) {
        for (const other of others) assert.deepStrictEqual(read(encode({ ...value, [key]: other })), { ...value, [key]: other })
      }
    }
    console.log(compiled)
  `
  const fast = run(script).split('\n')
  const plain = run(script, ['--disallow-code-generation-from-strings']).split('\n')
  expect([fast.pop(), plain.pop()]).toEqual(['4', '0'])
  expect(fast.length).toBeGreaterThan(1000)
  expect(fast).toEqual(plain)
})

test("the application's msgpackr extensions and ours do not meet", () => {
  const script = `
    import { addExtension, unpack } from 'msgpackr'
    assert.throws(() => unpack(Buffer.from(encode(new Set()), 'latin1')), /Unknown extension/)
    for (const [Class, type] of [[Date, 0x42], [Set, 0x53], [BigInt, 0x4d]]) {
      addExtension({ Class, type, pack: () => Buffer.of(0), unpack: () => 'theirs' })
    }
  `
  expect(run(script + ROUND_TRIPS)).toBe('same')
})

test('kept results, the shape cache and the write buffer hold little memory', () => {
  const script = `
    const used = () => {
      gc()
      gc()
      const { heapUsed, external } = process.memoryUsage()
      return heapUsed + external
    }
    const before = used()
    const kept = []
    const fill = () => {
      const padding = 'x'.repeat(300_000)
      for (let i = 0; i < 40; i++) {
        const { name, bytes } = read(encode({ name: 'long enough to be a slice', bytes: Buffer.of(i), padding }))
        kept.push(name, bytes, encode(i))
      }
      for (let i = 0; i < 30_000; i++) read('\\x81\\xa8' + String(i).padStart(8, 'k') + '\\x01')
      encode(new Uint8Array(9e6))
    }
    fill()
    console.log(used() - before)
    assert.equal(kept.length, 120)
  `
  expect(Number(run(script, ['--expose-gc']))).toBeLessThan(8e6)
})
