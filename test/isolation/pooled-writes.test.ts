import { expect, test } from 'vitest'
import { openStore } from '../support/stores.js'

test("a scan never gives another transaction's write in place of its own", async () => {
  const [db, other] = [await openStore('in memory'), await openStore('in memory')]
  const tx = db.begin()
  tx.put('key', 'mine')
  const endAndWriteElsewhere = () => {
    tx.abort()
    other.begin().put('key', 'else')
    return true
  }
  expect(tx.where(endAndWriteElsewhere, { limit: 1 })).toEqual([{ key: 'key', value: 'mine' }])
})
