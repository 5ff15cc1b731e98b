import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { toBuffer } from '../../src/bytes.js'
import { parseExactly } from '../../tools/mvccctl/data/exact-json.js'
import { jsonLine, untag } from '../../tools/mvccctl/data/tagged-json.js'
import { jsonInput } from '../../tools/mvccctl/import/json-input.js'
import { RecordSplitter } from '../../tools/mvccctl/import/record-splitter.js'
import { textOf } from '../../tools/mvccctl/import/text-input.js'
import { valueCodecs } from '../codec/support.js'
import { scratchDirectory } from '../support/scratch.js'
import { testSeed } from '../support/seed.js'
import { errorOf } from '../support/stores.js'
import { fileWith } from './fixtures.js'

vi.spyOn(process.stderr, 'write').mockReturnValue(true)

const ROWS = [
  { key: 'a', value: { name: 'Zoë €', text: '}{ "\\' } },
  { key: 'b', value: [1.5, null] },
]
const LINES = ROWS.map((row) => JSON.stringify(row))
const TEXT = `${LINES.join('\n')}\n`
const utf16 = (text) => Buffer.from(text, 'utf16le')

async function read(content, flags = {}) {
  const rows = []
  await jsonInput(fileWith(content), flags)(
    { directory: scratchDirectory(), encodings: [] },
    async ({ batches }) => {
      for await (const batch of batches) {
        for (const { key, value } of batch)
          rows.push({ key, value: valueCodecs.msgpack.decode(toBuffer(value), 0, value.length) })
      }
    },
  )
  return rows
}

test.each([
  ['a byte-order mark', `\ufeff${TEXT}`],
  ['files joined with their marks', LINES.map((line) => `\ufeff${line}\n`).join('')],
  ['UTF-16 from PowerShell', utf16(`\ufeff${TEXT.replaceAll('\n', '\r\n')}`)],
  ['big-endian UTF-16', utf16(`\ufeff${TEXT}`).swap16()],
  ['UTF-16 without a mark', utf16(TEXT)],
  ['blank lines and no last newline', `\n \t\n${LINES.join('\r\r')}`],
  ['one array', JSON.stringify(ROWS)],
  ['an indented array', JSON.stringify(ROWS, null, 2)],
  ['indented objects', ROWS.map((row) => JSON.stringify(row, null, 2)).join('\n')],
])('reads %s, however it is cut into chunks', async (_, content) => {
  expect(await read(content)).toEqual(ROWS)
  const splitter = new RecordSplitter()
  const records = []
  const bytes = [...Buffer.from(content)].map((byte) => Buffer.of(byte))
  for await (const piece of textOf(bytes)) records.push(...splitter.split(piece))
  expect(records.map(({ text }) => JSON.parse(text))).toEqual(ROWS)
})

test('reads a code page only when it is named', async () => {
  const content = Buffer.from(`${LINES[1]}\r\n${LINES[0].replace('€', '\x80')}`, 'latin1')
  expect((await errorOf(() => read(content))).message).toMatch(/^Line 2: .*--encoding/)
  expect(await read(content, { encoding: 'windows-1252' })).toEqual(ROWS)
})

test.each([
  ['{"key":"c","value":1\n{"key":"d","value":2}', /closing brace/],
  ['{"key":"c","value":"open\n"}', /string is not closed/],
  ['{"key":"c","value":', /ends before this object/],
  [`[${LINES[0].replace('"a"', '"c"')}`, /ends before its array/],
  ['key,value', /Expected an object.*"key,value"/],
  ['{"key":"c"}', /no "value"/],
  ['{"key":"c","value":1,"ttl":5}', /"ttl" would be lost/],
  ['{"key":"c","value":1,"value":2}', /"value" is repeated/],
  ['{"key":"c","value":{"a":{"x":1},"b":{"x":1,"x":2}}}', /"x" is repeated/],
  ['{"key":7,"value":1}', /must be a string, not a number/],
  ['{"key":"a","value":1}', /key a is on line 1 too/],
  ['{"key":"c","value":1,"valueEncoding":"json"}', /earlier lines/],
  ['{"table":"","key":"c","value":1}', /table's name/],
  ['{"key":"c","value":{"$date":"2024-02-30"}}', /"\$date" takes/],
  ['{"key":"c","value":{"$date":"2024-02-03T10:00:00"}}', /with its zone/],
  ['{"key":"c","value":{"$bytes":"abc"}}', /hex digits/],
  ['{"key":"c","value":9007199254740993.0}', /would be rounded/],
  ['{"key":"c","value":1e999}', /would be rounded/],
  ['{"table":"t","key":"c","value":9007199254740993,"valueEncoding":"json"}', /bigint/],
])('refuses %j by line and cause', async (line, cause) => {
  const { message } = await errorOf(() => read(TEXT.replaceAll('\n', '\r\n') + line))
  expect(message).toMatch(/^Line 3: /)
  expect(message).toMatch(cause)
})

test.each([
  [/UTF-32/, Buffer.from('fffe00007b000000', 'hex')],
  [/gunzip/, Buffer.from('1f8b0800', 'hex')],
  [/mvccctl load/, 'DSEMVCC1'],
  [/Line 1: .*16 KiB/, JSON.stringify({ key: 'é'.repeat(9000), value: 1 })],
])('answers another kind of input with %s', async (message, content) => {
  expect((await errorOf(() => read(content))).message).toMatch(message)
})

test.each(['2024-01-31T12:00:00.000Z', '2024-01-31 12:00Z', '2024-01-31T13:00:00.000000+0100'])(
  'reads the date %s',
  async ($date) => {
    const [{ value }] = await read(JSON.stringify({ key: 'a', value: { $date } }))
    expect(value).toEqual(new Date(Date.UTC(2024, 0, 31, 12)))
  },
)

test('with --keep-last the last of a key wins, also within one line', async () => {
  const content = '[{"key":"a","value":1},{"key":"a","value":2}]'
  expect(await read(content, { keepLast: true })).toEqual([{ key: 'a', value: 2 }])
})

test('a large integer becomes a bigint, and nothing else does', async () => {
  const content =
    '{"key":"a","value":[9007199254740991,-9007199254740993,"\\"9007199254740993",1e300,0.12345678901234568]}'
  const [{ value }] = await read(content)
  expect(value).toEqual([
    9007199254740991,
    -9007199254740993n,
    '"9007199254740993',
    1e300,
    0.12345678901234568,
  ])
})

test('tagged JSON gives back the same stored bytes for any value', () => {
  const { encode, decode } = valueCodecs.msgpack
  const key = fc.constantFrom('a', '__proto__', '$date', '$object', '$raw', '$map')
  const values = [
    ...[fc.double(), fc.bigInt(), fc.string({ unit: 'binary' }), fc.uint8Array()],
    ...[fc.date({ noInvalidDate: true }), fc.constantFrom(null, true, undefined)],
  ]
  const anything = fc.anything({ key, values, maxKeys: 2, withMap: true, withSet: true })
  const property = fc.property(anything, (inner) => {
    const bytes = encode([inner])
    const line = jsonLine({ value: decode(toBuffer(bytes), 0, bytes.length) })
    expect(encode(untag(parseExactly(line).value))).toBe(bytes)
  })
  fc.assert(property, { seed: testSeed('tagged JSON'), numRuns: 1000 })
})
