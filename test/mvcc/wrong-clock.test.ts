/** A timed `retain` after the clock has been wrong. */
import { expect, test } from 'vitest'
import { openWithStore } from '../../src/api/open.js'
import { verify } from '../../src/index.js'
import { crashImageOf } from '../support/journeys.js'
import { openAt, storePath, tinyEnvironment } from '../support/stores.js'

const YEAR = 365 * 86_400_000
const RETAIN = 1600

function machine() {
  const clock = { now: 50 * YEAR }
  const environment = { ...tinyEnvironment, now: () => clock.now }
  const during = async (errorMs, action) => {
    clock.now += errorMs
    const result = await action()
    clock.now -= errorMs
    return result
  }
  return { clock, environment, during }
}

async function keptBy(db) {
  await db.gc()
  return [...db.history('k')].map(({ value }) => value)
}

test('after a commit from the future, every version is kept for its period and no longer', async () => {
  const { clock, environment, during } = machine()
  const db = await openAt(undefined, { retain: RETAIN }, environment)
  for (const value of ['first', 'second']) await db.put('k', value)
  await during(YEAR, () => db.put('k', 'ahead'))
  expect(await keptBy(db)).toEqual(['first', 'second', 'ahead'])
  for (let i = 1; i <= 8; i++) {
    clock.now += RETAIN / 4
    await db.put('k', i)
    if (i === 3) expect(await keptBy(db)).toEqual(['first', 'second', 'ahead', 1, 2, 3])
  }
  expect(await keptBy(db)).toEqual([4, 5, 6, 7, 8])
})

test('that holds for a program that never runs as long as retain, and after a crash', async () => {
  const { clock, environment, during } = machine()
  const path = storePath()
  for (let run = 0; run < 4; run++) {
    const db = await openAt(path, { retain: RETAIN }, environment)
    await during(run === 0 ? YEAR : 0, () => db.put('k', run))
    await db.close()
    clock.now += RETAIN / 2
  }
  const db = await openAt(path, {}, environment)
  await db.put('k', 'logged')
  const image = crashImageOf(path)
  expect((await verify(image)).problems).toEqual([])
  const crashed = await openAt(image, {}, environment)
  expect(await keptBy(crashed)).toEqual([2, 3, 'logged'])
  clock.now += RETAIN
  expect(await keptBy(crashed)).toEqual(['logged'])
})

test('and for a store that was made while the clock was ahead', async () => {
  const { clock, environment, during } = machine()
  const db = await during(YEAR, () => openAt(undefined, { retain: RETAIN }, environment))
  for (const value of [1, 2]) await db.put('k', value)
  expect(await keptBy(db)).toEqual([1, 2])
  clock.now += RETAIN
  expect(await keptBy(db)).toEqual([2])
})

test('a clock that was behind costs no history, even if it later slips back a little', async () => {
  const { clock, environment, during } = machine()
  const db = await openAt(undefined, { retain: RETAIN }, environment)
  await db.put('k', 1)
  await during(-YEAR, () => db.put('k', 2))
  clock.now += 10
  await db.put('k', 3)
  clock.now -= 5
  expect(await keptBy(db)).toEqual([1, 2, 3])
})

test('the notes that date the commits stay few', async () => {
  const { clock, environment, during } = machine()
  const { database: db, store } = await openWithStore(environment, undefined, { retain: RETAIN })
  await during(YEAR, () => db.put('k', 0))
  for (let i = 0; i < 2000; i++, clock.now += 7) await db.put('k', i)
  expect((await keptBy(db)).length).toBeLessThan((1.1 * RETAIN) / 7)
  expect(store.engine.collector.retention.clockNotes.notes.length).toBeLessThanOrEqual(18)
  await db.close()
})
