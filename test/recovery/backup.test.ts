import { existsSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { load, salvage, verify } from '../../src/index.js'
import { gatedEnvironment } from '../support/gated-disk.js'
import { scratchDirectory } from '../support/scratch.js'
import { dumpOf, errorOf, openAt, openStore, PLACES, storePath, tinyEnvironment } from '../support/stores.js'
import { copyOf, imageOf, layoutOf } from './repair/files.js'
import { feedOf, keyAt, range, sampleStore, stateOf, writeAll } from './repair/samples.js'

/** A store whose backup to `target` has started, and waits to write its first pages. */
async function stalledBackup(place, target = storePath()) {
  const { environment, pageWrite } = gatedEnvironment(tinyEnvironment)
  const db = await openStore(place, {}, environment)
  await writeAll(db, range(150), 'first')
  await db.checkpoint()
  const stalled = pageWrite.close()
  const backup = db.backup(target)
  backup.catch(() => {})
  await stalled
  return { db, target, backup, pageWrite }
}

describe.each(PLACES)('a backup of a store %s', (place) => {
  test('opens directly, with its history, settings, feed positions and nextTs', async () => {
    const db = await openStore(place, { retain: 'all', valueEncoding: 'json' }, tinyEnvironment)
    await writeAll(db, range(50), 'collected')
    const horizon = await db.put(keyAt(0), 'kept')
    await db.gc(horizon)
    await db.delete(keyAt(1))
    await db.checkpoint()
    await db.table('numbers', { keyEncoding: 'tuple' }).put([1], 'one')
    await writeAll(db, [3, 2], 'logged')
    db.begin().abort()
    const target = storePath()
    await db.backup(target)

    expect(await verify(target)).toMatchObject({ ok: true, notes: [] })
    expect((await errorOf(() => openAt(target, { valueEncoding: 'utf8' }))).code).toBe(
      'MVCC_INVALID_ARGUMENT',
    )
    const copy = await openAt(target)
    expect(copy.stats()).toMatchObject({ nextTs: db.nextTs, oldestTs: horizon, retain: 'all' })
    expect(copy.stats().recovery.crashed).toBe(false)
    expect(await dumpOf(copy)).toEqual(await dumpOf(db))
    expect(copy.table('numbers').get([1])).toBe('one')
    expect(await feedOf(copy, horizon)).toEqual(await feedOf(db, horizon))
    expect(copy.begin({ asOf: horizon }).get(keyAt(1))).toBe('collected 1')
    expect(copy.checkInvariants()).toEqual([])
  })

  test('is the store at the call, while commits, checkpoints and collection go on', async () => {
    const db = await openStore(place, { cacheBytes: 0 }, { ...tinyEnvironment, sliceMs: 0 })
    await writeAll(db, range(150), 'first')
    await db.checkpoint()
    await writeAll(db, range(70), 'second')
    await db.delete(keyAt(149))
    const [target, state, { nextTs }] = [storePath(), stateOf(db), db]
    let isDone = false
    const backup = db.backup(target).finally(() => {
      isDone = true
    })
    for (let round = 0; !isDone; round++) {
      await writeAll(db, [round % 150, 75, 148, 200], `round ${round}`)
      await db.delete(keyAt(147 - (round % 100)))
      await db.gc()
    }
    await backup
    expect(db.stats().checkpoints).toBeGreaterThan(2)
    expect(db.stats().openSnapshots).toBe(0)
    expect((await verify(target)).problems).toEqual([])
    const copy = await openAt(target)
    expect([stateOf(copy), copy.nextTs]).toEqual([state, nextTs])
  })

  test('that fails removes what it made, and can be run again', async () => {
    const parent = scratchDirectory()
    const { db, target, backup, pageWrite } = await stalledBackup(place, join(parent, 'a/b'))
    pageWrite.fail('ENOSPC')
    expect(await errorOf(() => backup)).toMatchObject({ code: 'MVCC_IO', cause: { code: 'ENOSPC' } })
    expect([readdirSync(parent), db.stats().openSnapshots]).toEqual([[], 0])
    await db.backup(target)
    expect(stateOf(await openAt(target))).toEqual(stateOf(db))
  })

  test('is given up when the store closes', async () => {
    const { db, target, backup, pageWrite } = await stalledBackup(place)
    const closing = db.close()
    pageWrite.open()
    await closing
    expect((await errorOf(() => backup)).code).toBe('MVCC_CLOSED')
    expect((await errorOf(() => db.backup(target))).code).toBe('MVCC_CLOSED')
    expect(existsSync(target)).toBe(false)
  })
})

test('an interrupted backup cannot be taken for a whole one, and the next replaces it', async () => {
  const { db, target, backup, pageWrite } = await stalledBackup('on disk')
  const interrupted = copyOf(target)
  expect((await errorOf(() => openAt(target))).code).toBe('MVCC_LOCKED')
  expect((await errorOf(() => db.backup(target))).code).toBe('MVCC_LOCKED')
  pageWrite.open()
  await backup
  expect((await verify(target)).ok).toBe(true)

  const refusal = { code: 'MVCC_CORRUPTION', message: expect.stringMatching(/interrupted/) }
  expect(await errorOf(() => openAt(interrupted))).toMatchObject(refusal)
  expect(await errorOf(() => salvage(interrupted, storePath()))).toMatchObject(refusal)
  expect(await verify(interrupted)).toMatchObject({ ok: false, problems: [{ message: refusal.message }] })
  await db.backup(interrupted)
  expect(stateOf(await openAt(interrupted))).toEqual(stateOf(db))
})

test('a backup leaves out a commit that is not durable yet', async () => {
  const { environment, logSync } = gatedEnvironment()
  const db = await openAt(storePath(), {}, environment)
  await db.put('durable', 1)
  const stalled = logSync.close()
  const pending = db.put('pending', 2)
  await stalled
  const target = storePath()
  await db.backup(target)
  logSync.open()
  const copy = await openAt(target)
  expect(stateOf(copy)).toEqual({ durable: 1 })
  expect(copy.nextTs).toBeGreaterThan(await pending)
})

test('a backup of an empty store is empty, and that of a loaded one vouches for no more history', async () => {
  const [empty, loaded] = [storePath(), storePath()]
  await (await openAt(undefined)).backup(empty)
  expect(await verify(empty)).toMatchObject({ ok: true, versions: 0 })
  const db = await load(await dumpOf((await sampleStore()).db))
  await db.backup(loaded)
  expect((await verify(loaded)).ok).toBe(true)
  expect((await openAt(loaded)).stats().oldestTs).toBe(db.nextTs - 1)
  await db.close()
})

test('a backup of a damaged store fails, and leaves nothing', async () => {
  const { path } = await sampleStore()
  const { data, spoil } = await layoutOf(path)
  const file = spoil(data.at(-1).id)
  const [db, target] = [await openAt(path), storePath()]
  expect(await errorOf(() => db.backup(target))).toMatchObject({ code: 'MVCC_CORRUPTION', file })
  expect(existsSync(target)).toBe(false)
})

test('a backup never overwrites anything, and never goes inside its store', async () => {
  const { db, live, older } = await sampleStore()
  const [file, link] = [join(scratchDirectory(), 'notes.txt'), storePath()]
  writeFileSync(file, 'mine')
  symlinkSync(live, link)
  const images = [imageOf(older), imageOf(dirname(file))]
  const targets = [older, live, join(live, 'inside'), join(link, 'inside'), file, dirname(file)]
  for (const target of [...targets, '', undefined, Symbol('path')]) {
    expect((await errorOf(() => db.backup(target))).code).toBe('MVCC_INVALID_ARGUMENT')
  }
  expect([imageOf(older), imageOf(dirname(file))]).toEqual(images)
  expect([existsSync(join(live, 'inside')), db.stats().openSnapshots]).toEqual([false, 0])
})
