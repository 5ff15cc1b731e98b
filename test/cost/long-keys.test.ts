/** V8 hashes a very long string by its length alone, so a `Map` of such keys compares each with all the others. */
import { expect, test, vi } from 'vitest'
import { MAX_KEY_BYTES } from '../../src/limits.js'
import { openStore } from '../support/stores.js'
import { keyOf } from './work.js'

const MAX_HASHED_LENGTH = 16_383

test('the longest keys reach no Map or Set whole', async () => {
  const db = await openStore('on disk', { isolation: 'serializable', retain: 'all' })
  const keys = Array.from({ length: 20 }, (_, number) => keyOf(number).padStart(MAX_KEY_BYTES, 'k'))
  const spies = [vi.spyOn(Map.prototype, 'set'), vi.spyOn(Set.prototype, 'add')]
  const rivals = Array.from({ length: 6 }, () =>
    db.transaction(async (tx) => {
      tx.where(() => true)
      await null
      for (const key of keys) tx.put(key, (tx.get(key) ?? 0) + 1)
    }),
  )
  await Promise.all(rivals)
  await db.checkpoint()
  await db.changes({ after: 0 }).next()
  const lengths = spies.flatMap((spy) =>
    spy.mock.calls.map(([key]) => (typeof key === 'string' ? key.length : 0)),
  )
  vi.restoreAllMocks()
  expect(db.get(keys[0])).toBe(6)
  expect(db.stats().conflicts).toBeGreaterThan(0)
  expect(lengths.reduce((a, b) => Math.max(a, b))).toBe(MAX_HASHED_LENGTH)
})
