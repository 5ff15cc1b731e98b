/** Closing lets go of the history that a reader held, so a large value that it has not yet read may be collected. */
import { expect, test } from 'vitest'
import { Version } from '../../src/mvcc/version.js'
import { freshFacts, StoreBuilder } from '../../src/recovery/store-builder.js'
import { MemoryCheckpoints } from '../../src/storage/pages/checkpoint-store.js'
import { Machine } from '../storage/log/machine.js'
import { errorOf, tinyEnvironment } from '../support/stores.js'

test('a dump that is paused inside a chain reports the close, and no damage', async () => {
  const db = await new Machine().open({ valueEncoding: 'utf8' })
  const reader = db.begin()
  for (const letter of 'abcdef') await db.put('key', letter.repeat(600_000))
  await db.checkpoint()
  const dump = db.dump()[Symbol.asyncIterator]()
  await dump.next()
  reader.abort()
  await db.close()
  const error = await errorOf(async () => {
    while (!(await dump.next()).done);
  })
  expect(error.code).toBe('MVCC_CLOSED')
})

test('a backup reads its last value before it lets other work in', async () => {
  let hasTurned = false
  class LateVersion extends Version {
    get source() {
      expect(hasTurned).toBe(false)
      return Buffer.from('value')
    }
  }
  const root = await StoreBuilder.build(
    new MemoryCheckpoints(),
    { ...tinyEnvironment, sliceMs: 0 },
    async (builder) => {
      builder.addVersion(new LateVersion('key', 1, undefined, 0, 5))
      for (let at = 0; at < 300; at++) builder.addIndexEntry(Version.of(String(at), 1, undefined))
      setImmediate(() => {
        hasTurned = true
      })
      return freshFacts(0)
    },
  )
  expect([hasTurned, root.versions[0].liveBytes]).toEqual([true, 8])
})
