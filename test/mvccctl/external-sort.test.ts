import { readdirSync } from 'node:fs'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { ExternalSort } from '../../tools/mvccctl/files/external-sort.js'
import { ON_WINDOWS } from '../support/platform.js'
import { scratchDirectory } from '../support/scratch.js'
import { testSeed } from '../support/seed.js'

test('sorts stably over any number of runs, in a file without a name', () => {
  const directory = scratchDirectory()
  // Lengths on both sides of the 64 KiB block in which runs are written and read.
  const length = fc.oneof(fc.nat(20), fc.constantFrom(30_000, 65_510, 65_511, 65_536, 65_537, 140_000))
  const pairs = fc.array(fc.tuple(fc.constantFrom('', 'a', 'ab', 'b', '\xff', '\0'), length), {
    maxLength: 40,
  })
  const options = fc.record({
    descending: fc.boolean(),
    limit: fc.constantFrom(Infinity, 1, 5),
    runBytes: fc.constantFrom(1, 500, 200_000, 2 ** 30),
  })
  const property = fc.property(pairs, options, (pairs, options) => {
    const rows = pairs.map(([key, length], tag) => ({
      key,
      value: ''.padEnd(length, `${tag}\xfe`),
      tag,
      deadline: tag % 2 ? undefined : tag,
    }))
    const sort = new ExternalSort(directory, options)
    for (const row of rows) sort.add(row)
    // Windows may show the name of a removed file until it is closed.
    if (!ON_WINDOWS) expect(readdirSync(directory)).toEqual([])
    const sorted = [...sort.sorted()].slice(0, options.limit)
    sort.close()
    expect(readdirSync(directory)).toEqual([])
    const sign = options.descending ? -1 : 1
    const expected = rows.toSorted((a, b) => sign * ((a.key > b.key) - (a.key < b.key)))
    expect(sorted).toEqual(expected.slice(0, options.limit))
  })
  fc.assert(property, { seed: testSeed('external sort'), numRuns: 150 })
})
