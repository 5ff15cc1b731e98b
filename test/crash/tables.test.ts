/** Faults in indexes, deadlines and drops that the campaigns have found, each as a short story. */
import { expect, onTestFinished, test } from 'vitest'
import { openWithStore } from '../../src/api/open.js'
import { Derivation } from '../../src/derived/derivation.js'
import { readLiveFiles, writeFiles } from '../../tools/crash/real/files.js'
import { openAt, storePath, tinyEnvironment } from '../support/stores.js'

const environment = { ...tinyEnvironment, sliceRows: 1, upkeepIntervalMs: 600_000 }

async function openNew() {
  const path = storePath()
  const { database: db, store } = await openWithStore(environment, path)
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
