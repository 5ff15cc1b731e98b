/** A store with indexes and deadlines, under a clock that stands still. */
import { setImmediate } from 'node:timers/promises'
import { expect, onTestFinished } from 'vitest'
import { openWithStore } from '../../../src/api/open.js'
import { verify } from '../../../src/index.js'
import { salvageStore } from '../../../src/recovery/salvage/salvage.js'
import { storePath, tinyEnvironment } from '../../support/stores.js'
import { keyAt, range } from './samples.js'

export const NOW = 1_000_000
export const stillEnvironment = {
  ...tinyEnvironment,
  now: () => NOW,
  sliceRows: 16,
  upkeepIntervalMs: 2 ** 30,
}

export async function openStill(path, options = {}, environment = stillEnvironment) {
  const { database: db, store } = await openWithStore(environment, path, options)
  onTestFinished(() => db.close().catch(() => {}))
  return { db, store, engine: store.engine, users: db.table('users') }
}

export const userAt = (number) => ({ email: `${number}@x`, tags: [number % 3, 'all'] })

/** Two rows in three get a deadline. The queue is in the opposite order of the rows. */
export function putUsers(db, numbers, laterMs = 0) {
  return db.transaction((tx) => {
    for (const number of numbers) {
      const deadline = number % 3 === 0 ? undefined : { expiresAt: NOW + laterMs + 1000 - number }
      tx.table('users').put(keyAt(number), userAt(number), deadline)
    }
  })
}

export async function fillUsers(db, count) {
  await db.table('users').createIndex('email', { on: 'email', unique: true })
  await db.table('users').createIndex('tags', { on: 'tags', multi: true })
  await putUsers(db, range(count))
}

/** Lets `start` make about `commits` commits of the store's own, and refuses it any more. */
export async function cutShort(engine, commits, start) {
  const goal = engine.counters.commits + commits
  start().catch(() => {})
  while (engine.counters.commits < goal) await setImmediate()
  engine.assertCanCommit = () => {
    throw new Error('The test stops it here.')
  }
  await engine.pending.outcomeOf(engine.pending.orderedTs)
}

/** The new store, which must be sound. */
export async function salvaged(path, bestEffort = false, environment = stillEnvironment) {
  const target = storePath()
  const report = await salvageStore(environment, path, target, bestEffort)
  expect(await verify(target)).toMatchObject({ problems: [], notes: [], versions: report.versions })
  const opened = await openStill(target, {}, environment)
  expect([opened.db.nextTs, opened.db.stats().oldestTs]).toEqual([report.nextTs, report.oldestTs])
  return { ...opened, report }
}
