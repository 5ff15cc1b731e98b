import { expect, onTestFinished, test } from 'vitest'
import { openWithStore } from '../../src/api/open.js'
import { Random } from '../../tools/crash/random.js'
import { withShiftingBudget } from '../../tools/crash/shifting-budget.js'
import { gatedEnvironment } from '../support/gated-disk.js'
import { hasRecentTree } from '../support/recent-tree.js'
import { testSeed } from '../support/seed.js'
import { storePath, tinyEnvironment } from '../support/stores.js'
import { runHistory } from './history.js'
import { checkHistory } from './history-checker.js'

/** `HISTORIES=20 npx vitest run test/isolation/histories` runs twenty times as many. */
const SCALE = Number(process.env.HISTORIES ?? 1)
const HISTORIES_PER_STORE = 50

test.each([
  ['in memory', 'with no checkpoints', 1500, 0, {}],
  ['in memory', 'among checkpoints and collection', 400, 0.04, {}],
  ['in memory', 'with all history kept', 50, 0.04, { retain: 'all', checkpointBytes: 1024 }],
  ['on disk', 'with stalled syncs, checkpoints and no cache', 50, 0.02, { cacheBytes: 0 }],
])('random histories %s, %s', async (place, name, count, upkeepChance, options) => {
  const random = new Random(testSeed(`histories ${name}`))
  const outcomes = new Set()
  let endedWithRecentTree = 0
  for (let done = 0; done < count * SCALE; done += HISTORIES_PER_STORE) {
    const { environment, logSync } = place === 'on disk' ? gatedEnvironment(tinyEnvironment) : {}
    const shifting = withShiftingBudget(environment ?? tinyEnvironment, random.below(2 ** 32))
    const { database: db, store } = await openWithStore(shifting, environment && storePath(), options)
    onTestFinished(() => db.close().catch(() => {}))
    try {
      for (let i = 0; i < HISTORIES_PER_STORE; i++) {
        const history = await runHistory(db, random, { steps: 40, upkeepChance, logSync })
        for (const outcome of checkHistory(history)) outcomes.add(outcome)
        if (hasRecentTree(store)) endedWithRecentTree++
      }
    } finally {
      logSync?.open()
    }
    expect(db.stats()).toMatchObject({ openSnapshots: 0, checkpointError: undefined })
    await db.close()
  }
  // A run of one store has too few checkpoints to be sure of it.
  if (upkeepChance > 0 && count > HISTORIES_PER_STORE) expect(endedWithRecentTree).toBeGreaterThan(count / 10)
  expect([...outcomes].sort()).toEqual(['committed', 'phantom', 'read-write', 'write-write'])
})

test('the checker refuses write skew that claims to be serializable', () => {
  const swap = (from, to, value, commitTs) => ({
    isolation: 'serializable',
    beganAt: 0,
    operations: [
      { kind: 'get', key: from, result: value },
      { kind: 'write', key: to, value },
    ],
    outcome: { committed: true, commitTs },
  })
  const initial = Object.entries({ a: 1, b: 2 })
  const records = [swap('a', 'b', 1, 3), swap('b', 'a', 2, 4)]
  expect(() => checkHistory({ initial, records, violations: [] })).toThrow('at its place in the commit order')
})
