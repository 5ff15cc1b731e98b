import { expect, onTestFinished, test } from 'vitest'
import { openWithStore } from '../../src/api/open.js'
import { Random } from '../../tools/crash/random.js'
import { withShiftingBudget } from '../../tools/crash/shifting-budget.js'
import { gatedEnvironment } from '../support/gated-disk.js'
import { TestClock } from '../support/row-operations.js'
import { testSeed } from '../support/seed.js'
import { storePath, tinyEnvironment } from '../support/stores.js'
import { runTableHistory } from './table-history.js'
import { checkTableHistory } from './table-history-checker.js'

/** `HISTORIES=20 npx vitest run test/isolation/table-histories` runs twenty times as many. */
const SCALE = Number(process.env.HISTORIES ?? 1)
const HISTORIES_PER_STORE = 10

const COMMON = ['phantom from an index', 'read-write from the rows']
const RARE = [
  ...['snapshot', 'serializable'].flatMap((level) => [
    `a unique race under ${level}`,
    `a swap under ${level}`,
  ]),
  'a takeover',
  'read-write from expiry',
  'read-write from a clock set back',
  'phantom from a dropped index',
  'phantom from a dropped table',
  'phantom from the first deadline',
]

test.each([
  ['in memory', 'with no checkpoints', 400, 0, {}, [...COMMON, ...RARE]],
  ['in memory', 'among checkpoints and collection', 60, 0.04, {}, COMMON],
  ['on disk', 'with stalled syncs, checkpoints and no cache', 10, 0.02, { cacheBytes: 0 }, COMMON],
])(
  'random histories with indexes and deadlines %s, %s',
  async (place, name, count, upkeepChance, options, cases) => {
    const random = new Random(testSeed(`histories with indexes and deadlines ${name}`))
    let missing = cases
    // An unlucky seed gets further histories.
    const needsMore = (done) => done < count * SCALE || (missing.length > 0 && done < count * 20)
    for (let done = 0; needsMore(done); done += HISTORIES_PER_STORE) {
      const clock = new TestClock()
      const base = { ...tinyEnvironment, now: clock.now, sliceRows: 3, upkeepIntervalMs: 2 ** 30 }
      const { environment, logSync } = place === 'on disk' ? gatedEnvironment(base) : {}
      const shifting = withShiftingBudget(environment ?? base, random.below(2 ** 32))
      const { database: db, store } = await openWithStore(shifting, environment && storePath(), options)
      onTestFinished(() => db.close().catch(() => {}))
      try {
        for (let i = 0; i < HISTORIES_PER_STORE; i++) {
          const subject = { db, store, clock, logSync }
          const reached = checkTableHistory(
            await runTableHistory(subject, `t${i}`, random, { steps: 50, upkeepChance }),
          )
          missing = missing.filter((each) => !reached.has(each))
        }
      } finally {
        logSync?.open()
      }
      expect(db.checkInvariants()).toEqual([])
      expect(db.stats()).toMatchObject({
        openSnapshots: 0,
        checkpointError: undefined,
        backgroundError: undefined,
      })
      await db.close()
    }
    expect(missing).toEqual([])
  },
  120_000 * SCALE,
)
