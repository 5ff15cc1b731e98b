import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { checkRow, checkRowQuickly, keyOf, rowOf, shuffled } from '../../tools/bench/src/data.js'
import { grouped } from '../../tools/bench/src/engines/group-commit.js'
import { takingTurns } from '../../tools/bench/src/engines/turns.js'
import { parseOptions } from '../../tools/bench/src/options.js'
import { saveResult } from '../../tools/bench/src/report/results.js'
import { lossTable, terminalTable, verdictTable } from '../../tools/bench/src/report/tables.js'
import { SCENARIOS } from '../../tools/bench/src/scenarios/scenarios.js'
import { awaitingTransfers } from '../../tools/bench/src/workloads/commits.js'

const named = (name) => SCENARIOS.filter((scenario) => scenario.name === name)
const rounds = (figure, ...values) => values.map((value) => ({ [figure]: value }))
const terminal = (name, samples) =>
  terminalTable(named(name), { [name]: { samples } }).replace(/ {2,}/g, ' | ')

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
    const table = terminal('put-64', samples)
    expect(table).toContain('90/s | lmdb, shared structures: 30/s | 3.00× | ≥ 3× | yes')
    expect(table).toContain('90/s | classic-level, grouped: 100/s | 0.90× | ≥ 1.25× | NO')
    expect(verdictTable(named('put-64'), results)).toContain(
      '| 90/s | lmdb, shared structures: 30/s | 3.00× |\n',
    )
    expect(lossTable(named('put-64'), results)).toContain('classic-level, grouped: 100/s')
  })

  test('takes less time as better', () => {
    const samples = {
      mvccdb: rounds('startUpMs', 30),
      'lmdb-shared': rounds('startUpMs', 4),
      sqlite: rounds('startUpMs', 9),
      level: rounds('startUpMs', 20),
    }
    expect(terminal('start-up', samples)).toContain('1.50× | ≤ 1.75× | yes')
    expect(lossTable(named('start-up'), { 'start-up': { samples } })).toContain('structures: 4 ms | 7.50× |')
  })

  test('a worst delay is the worst of all rounds', () => {
    const table = terminal('event-loop', { mvccdb: rounds('dumpWorstMs', 20, 66, 35) })
    expect(table).toContain('66 ms | ≤ 50 ms | NO')
  })

  test('saving keeps the other scenarios, and forgets those that are gone', () => {
    const directory = mkdtempSync(join(tmpdir(), 'bench-'))
    onTestFinished(() => rmSync(directory, { recursive: true }))
    const path = join(directory, 'results.json')
    writeFileSync(
      path,
      JSON.stringify({ gone: { date: 'old' }, get: { date: 'old' }, scan: { date: 'old' } }),
    )
    expect(saveResult(path, 'scan', { date: 'new' })).toEqual({ get: { date: 'old' }, scan: { date: 'new' } })
  })

  test('every line names runs that its scenario has', () => {
    for (const { runs, lines } of SCENARIOS) {
      const wanted = lines.flatMap((line) => [line.run ?? 'mvccdb', ...(line.against?.runs ?? [])])
      expect(runs.map(({ name }) => name)).toEqual(expect.arrayContaining(wanted))
    }
  })
})

describe('transfers that await', () => {
  /** An engine with no transactions of its own, which records the size of each commit. */
  function bareStore(commitSizes = []) {
    const rows = new Map()
    const store = {
      get: (key) => rows.get(key),
      put: (key, row) => rows.set(key, row),
      putMany(keys, values) {
        commitSizes.push(keys.length)
        for (const [i, key] of keys.entries()) rows.set(key, values[i])
      },
      scan(from, limit, visit) {
        for (const key of [...rows.keys()].filter((key) => key >= from).slice(0, limit))
          visit(key, rows.get(key))
      },
      transactAwaiting: (body) => body(store),
      close() {},
    }
    return store
  }
  const runOn = (open) => awaitingTransfers({ scale: 1, seconds: 1e-9, directory: '', open })

  test('pass when they take turns, and fail on an engine that does not isolate them', async () => {
    const store = bareStore()
    const { rate } = await runOn(() => ({ ...store, transactAwaiting: takingTurns(store) }))
    expect(rate).toBeGreaterThan(0)
    await expect(runOn(() => bareStore())).rejects.toThrow('expected')
  })

  test('share their commits behind a group commit', async () => {
    const commitSizes = []
    await runOn(grouped(() => bareStore(commitSizes), 'blocks'))
    expect(commitSizes.filter((keys) => keys > 100 && keys <= 128)).not.toEqual([])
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
