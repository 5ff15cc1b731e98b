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
  }
  for (let i = 0; i < 200; i++) assert.deepStrictEqual(read(encode(value)), value)
  for (const bad of ['\\xc1', '\\xa1\\xff']) assert.throws(() => read(bad), { code: 'MVCC_INVALID_VALUE' })
  assert.throws(() => encode('\\ud800'), { code: 'MVCC_INVALID_VALUE' })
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
