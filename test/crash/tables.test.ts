/** Faults in indexes, deadlines and drops that the campaigns have found, each as a short story. */
import { appendFileSync, readFileSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { openWithStore } from '../../src/api/open.js'
import { Derivation } from '../../src/derived/derivation.js'
import { readLiveFiles, writeFiles } from '../../tools/crash/real/files.js'
import { copyOf, layoutOf, logOf } from '../recovery/repair/files.js'
import { gatedEnvironment } from '../support/gated-disk.js'
import { errorOf, openAt, storePath, tinyEnvironment } from '../support/stores.js'

const environment = { ...tinyEnvironment, upkeepIntervalMs: 600_000 }

async function openNew(sliceRows = 1) {
  const path = storePath()
  const { database: db, store } = await openWithStore({ ...environment, sliceRows }, path)
  onTestFinished(() => db.close())
  return { path, db, store }
}

test('a dropped table is whole or gone in the snapshots that a crash brings back', async () => {
  const { path, db, store } = await openNew()
  const filledTs = await db
    .transaction((tx) => {
      for (const key of 'abcd') tx.table('t').put(key, 1)
    })
    .then(() => db.nextTs - 1)
  await db.dropTable('t')
  // No snapshot from during the drop can be read now, but only a checkpoint makes that last.
  store.engine.collectSome()
  await store.doChores()
  const crashed = storePath()
  writeFiles(crashed, readLiveFiles(path))

  const recovered = await openAt(crashed, { retain: 'all' }, environment)
  const counts = []
  for (let asOf = filledTs; asOf <= filledTs + 4; asOf++)
    counts.push(await recovered.transaction((tx) => tx.table('t').count(), { asOf }))
  expect(counts).toEqual([4, 0, 0, 0, 0])

  await db.checkpoint()
  await store.doChores()
  expect(Derivation.find(store.engine).catalog.items).toEqual([])
})

test('a table is not listed again while the last commit of its drop waits for the disk', async () => {
  const { db, store } = await openNew(10)
  await db.table('t').put('a', 1)
  const listed = []
  const append = store.append.bind(store)
  store.append = (record) => {
    append(record)
    if ('entries' in record) listed.push(db.tables())
  }
  await db.dropTable('t')
  expect(listed).toEqual([[], []])
})

test('an open that a damaged catalog refuses leaves the log as it was', async () => {
  const { path, db } = await openNew()
  await db.createIndex('n', { on: 'n' })
  await db.checkpoint()
  await db.put('a', { n: 1 })
  const crashed = copyOf(path)
  const { spoil, derivedPages } = await layoutOf(crashed)
  spoil(derivedPages()[0].ref.id)
  const { file } = (await logOf(crashed)).at(-1)
  appendFileSync(file, 'a torn tail')
  const log = readFileSync(file)

  expect((await errorOf(() => openAt(crashed))).code).toBe('MVCC_CORRUPTION')
  expect(readFileSync(file).equals(log)).toBe(true)
})

test('a clear does not succeed on a store that stopped before the rows were deleted', async () => {
  const { environment: gated, logSync } = gatedEnvironment(environment)
  const db = await openAt(storePath(), {}, gated)
  await db.put('a', 1)
  const waiting = logSync.close()
  const deleted = errorOf(() => db.delete('a'))
  await waiting
  logSync.fail()
  await deleted
  expect([(await errorOf(() => db.clear())).code, db.get('a')]).toEqual(['MVCC_IO', 1])
})
