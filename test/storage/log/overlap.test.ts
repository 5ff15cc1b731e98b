import { expect, onTestFinished, test, vi } from 'vitest'
import { Overlap } from '../../../src/storage/log/overlap.js'
import { gatedEnvironment } from '../../support/gated-disk.js'
import { errorOf, openAt, storePath, tinyEnvironment } from '../../support/stores.js'

/** What `Overlap` answers first, frame after frame, for 64 writers. */
function answers(preparingMs, syncMs, frames) {
  let now = 0
  const overlap = new Overlap(() => now)
  return Array.from({ length: frames }, () => {
    now += preparingMs
    overlap.frameStarts()
    now += syncMs
    return overlap.answerFirst(64, 0)
  })
}

test('writers stay in one group while a sync takes longer than their work', () => {
  expect(new Set(answers(1, 5, 100))).toEqual(new Set([64]))
})

test('they are split when their work takes longer, and join again now and then to measure', () => {
  expect(answers(5, 1, 35)).toEqual([64, ...Array(32).fill(32), 64, 32])
})

/** Each sync takes no time and the work between them does, so the groups are split. */
function openSplitting(options, environment = tinyEnvironment) {
  let readings = 0
  return openAt(storePath(), options, { ...environment, clock: () => Math.floor(readings++ / 2) })
}

test('a commit that is answered early can be collected up to at once', async () => {
  const db = await openSplitting({ retain: 'all' })
  await db.put('early', 0)
  const [early, late] = [db.put('early', 1), db.put('late', 2)]
  await db.gc(await early)
  await late
  expect([...db.history('early')]).toHaveLength(1)
})

test.each(['sync', 'relaxed'])("commits resolve under a test's fake timers (%s)", async (durability) => {
  const db = await openSplitting({ durability })
  await db.put('first', 0)
  vi.useFakeTimers({ toFake: ['setImmediate', 'queueMicrotask'] })
  onTestFinished(() => vi.useRealTimers())
  await Promise.all([db.put('early', 1), db.put('late', 2)])
  expect([db.get('early'), db.get('late')]).toEqual([1, 2])
})

test('commits that were synced but not yet answered resolve even if the next frame fails', async () => {
  const { environment, logSync } = gatedEnvironment()
  const db = await openSplitting({}, environment)
  await db.put('first', 0)
  const [early, late] = [db.put('early', 1), db.put('late', 2)]
  await early
  expect([db.get('early'), db.get('late')]).toEqual([1, undefined])
  const waiting = logSync.close()
  const doomed = errorOf(() => db.put('doomed', 3))
  await waiting
  logSync.fail()
  expect((await doomed).code).toBe('MVCC_IO')
  await late
  expect([db.get('late'), db.get('doomed')]).toEqual([2, undefined])
})
