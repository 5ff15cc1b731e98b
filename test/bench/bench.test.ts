import { describe, expect, test } from 'vitest'
import { checkRow, checkRowQuickly, keyOf, rowOf, shuffled } from '../../tools/bench/src/data.js'
import { parseOptions } from '../../tools/bench/src/options.js'
import { lossTable, verdictTable } from '../../tools/bench/src/report/tables.js'
import { SCENARIOS } from '../../tools/bench/src/scenarios/scenarios.js'

const named = (name) => SCENARIOS.filter((scenario) => scenario.name === name)
const rounds = (figure, ...values) => values.map((value) => ({ [figure]: value }))

describe('the data', () => {
  test('keys have 16 bytes and sort as their ids do', () => {
    const keys = [0, 42, 999, 1000, 2 ** 31 - 1].map(keyOf)
    expect(keys[1]).toBe('user:00000000042')
    expect(keys.toSorted()).toEqual(keys)
  })

  test.each([1, 1000, 1024, 12_345])('a shuffle of %i visits every id once', (count) => {
    const ids = Array.from({ length: count }, (_, position) => position)
    expect(ids.map(shuffled(count)).sort((a, b) => a - b)).toEqual(ids)
  })

  test('a missing, misplaced or stale row fails its check', () => {
    expect(() => checkRowQuickly(undefined, 1)).toThrow('for row 1')
    expect(() => checkRowQuickly(rowOf(2), 1)).toThrow('for row 1')
    expect(() => checkRow(rowOf(1, 5), 1, 6)).toThrow('expected')
  })
})

describe('the report', () => {
  test('compares our median with the median of the fastest setting', () => {
    const samples = {
      mvccdb: rounds('rate', 900, 90, 80),
      lmdb: rounds('rate', 10),
      'lmdb-shared': rounds('rate', 30, 1, 31),
      'level-grouped': rounds('rate', 100),
    }
    const results = { 'put-64': { samples } }
    const table = verdictTable(named('put-64'), results)
    expect(table).toContain('| 90/s | lmdb, shared structures: 30/s | 3.00× | ≥ 3× | yes |')
    expect(table).toContain('| 90/s | classic-level, grouped: 100/s | 0.90× | ≥ 1.2× | **no** |')
    expect(lossTable(named('put-64'), results)).toContain('classic-level, grouped: 100/s')
  })

  test('takes less time as better', () => {
    const samples = {
      mvccdb: rounds('openMs', 30),
      lmdb: rounds('openMs', 4),
      sqlite: rounds('openMs', 9),
      level: rounds('openMs', 20),
    }
    expect(verdictTable(named('open'), { open: { samples } })).toContain('| 1.50× | ≤ 2× | yes |')
    expect(lossTable(named('open'), { open: { samples } })).toContain('| lmdb: 4 ms | 7.50× |')
  })

  test('every line names runs that its scenario has', () => {
    for (const { runs, lines } of SCENARIOS) {
      const wanted = lines.flatMap((line) => [line.run ?? 'mvccdb', ...(line.against?.runs ?? [])])
      expect(runs.map(({ name }) => name)).toEqual(expect.arrayContaining(wanted))
    }
  })
})

test.each([
  ['--save --scale 0.01', 'drop --scale'],
  ['--save --engines mvccdb', 'drop --engines'],
  ['--rounds 1.5', 'whole number'],
  ['--seconds soon', 'above 0'],
  ['--engines paper', 'no engine'],
  ['sprint', 'no scenario'],
])('the options %s are refused', (args, message) => {
  expect(() => parseOptions(args.split(' '))).toThrow(message)
})
