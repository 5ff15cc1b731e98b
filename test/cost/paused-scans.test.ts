import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { expect, onTestFinished, test } from 'vitest'
import { openWithStore } from '../../src/api/open.js'
import { storePath } from '../support/stores.js'
import { keyOf, smallPages, writeRun } from './work.js'

setFlagsFromString('--expose-gc')
const collectGarbage = runInNewContext('gc')

test.each([
  ['a scan', (db) => db.scan()],
  ["a transaction's scan", (db) => db.begin().keys({ reverse: true })],
  ['a history', (db) => db.history(keyOf(0))],
])('%s that is paused holds no retired layer', async (_, start) => {
  const { database: db, store } = await openWithStore(smallPages, storePath(), { retain: 'all' })
  onTestFinished(() => db.close())
  await writeRun(db, 0, 100, 1)
  await db.checkpoint()
  await writeRun(db, 0, 100, 2)
  await writeRun(db, 0, 100, 3)
  const expected = [...start(db)]
  const paused = start(db)
  const seen = [paused.next().value, paused.next().value]
  const versions = store.engine.store
  const layers = [new WeakRef(versions.active.entries), new WeakRef(versions.trees.versions)]
  await db.checkpoint()
  // The log remembers where its last commit lay.
  await db.put('later', 1)
  await new Promise(setImmediate)
  collectGarbage()
  expect(layers.map((layer) => layer.deref() !== undefined)).toEqual([false, false])
  expect([...seen, ...paused]).toEqual(expected)
})
