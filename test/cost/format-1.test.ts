import { cpSync } from 'node:fs'
import { expect, test } from 'vitest'
import { CHAINS_STORE, keyOf } from '../fixtures/chains.mjs'
import { openAt, storePath } from '../support/stores.js'
import { workOf } from './work.js'

test('a deleted run in pages of format 1 is not read again after each commit', async () => {
  const path = storePath()
  cpSync(CHAINS_STORE, path, { recursive: true })
  const db = await openAt(path, { keyEncoding: 'utf8', valueEncoding: 'utf8' })
  const takeHead = () => expect([...db.keys({ gte: keyOf(900), limit: 1 })]).toEqual([keyOf(1150)])
  const first = workOf(takeHead)
  await db.put('0', 'elsewhere')
  expect(workOf(takeHead)).toBeLessThan(first / 2)
})
