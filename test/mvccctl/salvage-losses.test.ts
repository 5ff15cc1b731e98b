import { expect, test } from 'vitest'
import { layoutOf } from '../recovery/repair/files.js'
import { storePath } from '../support/stores.js'
import { damage, fileIn, fillUsers, HOSTILE, storeOf2020 } from './fixtures.js'
import { mvccctl } from './in-process.js'

test('salvage names a unique index that the surviving rows break', async () => {
  const fill = async (db) => {
    await db.createIndex(HOSTILE, { on: 'email', unique: true })
    await db.put('ann', { email: 'a@x' })
    await db.put('ann', { email: 'b@x', note: 'the lost commit' })
    await db.put('bob', { email: 'a@x' })
    await db.put('vouches', 1)
  }
  const path = await storeOf2020(fill, { crash: true })
  damage(fileIn(path, '.wal'), 'the lost commit')
  const { status, stdout } = await mvccctl(['salvage', path, storePath(), '--best-effort'])
  expect([status, stdout]).toEqual([1, expect.stringMatching(/^lost +the index "\\u001b.*"ann".*"bob"/m)])
  expect(stdout).not.toMatch(/[^\P{Cc}\n]|\u202e/u)
})

test('verify finds damage to derived entries, and salvage lists the deadlines and definitions that are lost', async () => {
  const path = await storeOf2020(fillUsers)
  const { derivedPages, spoil } = await layoutOf(path)
  for (const { ref } of derivedPages()) spoil(ref.id)
  expect(await mvccctl(['verify', path])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/^damage /),
  })
  const { status, stdout } = await mvccctl(['salvage', path, storePath()])
  expect([status, stdout]).toEqual([1, expect.stringMatching(/^lost +any deadlines of keys from /m)])
  expect(stdout).toMatch(/^lost +any index that the new store lacks/m)
})
