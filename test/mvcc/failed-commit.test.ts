import { expect, onTestFinished, test, vi } from 'vitest'
import { Entries } from '../../src/mvcc/versions/memtable/entries.js'
import { openStore } from '../support/stores.js'

test('a commit that runs out of memory leaves nothing, and open scans stay right', async () => {
  const db = await openStore('in memory')
  for (const value of ['old', 'new']) for (const key of 'abcd') await db.put(key, value)
  const scan = db.scan()
  scan.next()
  const { copyFrom } = Entries.prototype
  const spy = vi.spyOn(Entries.prototype, 'copyFrom').mockImplementation(function (...args) {
    copyFrom.apply(this, args)
    throw new RangeError('Array buffer allocation failed')
  })
  onTestFinished(() => spy.mockRestore())
  await expect(db.transaction((tx) => tx.put('e', 'lost'))).rejects.toThrow('allocation failed')
  expect([...scan].map(({ key, value }) => `${key} ${value}`)).toEqual(['b new', 'c new', 'd new'])
  expect(db.has('e')).toBe(false)
  expect(db.checkInvariants()).toEqual([])
})
