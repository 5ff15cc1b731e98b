/** A scanner really holds a file. Only Windows minds, so `npm run test:windows` is where these run. */
import { closeSync, openSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { verify } from '../../../src/index.js'
import { errorOf, openAt, storePath } from '../../support/stores.js'

/** libuv's `UV_FS_O_EXLOCK`: nobody else may open the file. */
const EXCLUSIVELY = 0x1000_0000

async function holdBriefly(path, flags, ms = 200) {
  const descriptor = openSync(path, flags)
  await sleep(ms)
  closeSync(descriptor)
}

async function closedStore() {
  const path = storePath()
  const db = await openAt(path)
  await db.put('key', 0)
  await db.close()
  return path
}

describe.runIf(process.platform === 'win32')('on Windows', () => {
  test.each([
    ['shared', 'r'],
    ['exclusive', EXCLUSIVELY],
  ])('an open and a commit wait for a %s hold of the manifest', async (_, flags) => {
    const path = await closedStore()
    const held = () => holdBriefly(join(path, 'MVCCDB'), flags)
    const [, db] = await Promise.all([held(), openAt(path)])
    await Promise.all([held(), db.put('key', 1)])
    await Promise.all([held(), db.checkpoint()])
    await db.close()
    expect((await openAt(path)).get('key')).toBe(1)
  })

  test.each(['LOCK', 'CURRENT'])("an open waits for a hold of the lock's %s", async (name) => {
    const path = await closedStore()
    const held = holdBriefly(join(path, 'mvccdb.lock', 'kernel', name), EXCLUSIVELY)
    const [, db] = await Promise.all([held, openAt(path)])
    expect(db.get('key')).toBe(0)
  })

  test('a hold that lasts is MVCC_IO, and is never taken for damage', async () => {
    const path = await closedStore()
    const table = readdirSync(join(path, 'pages'))
      .sort()
      .findLast((name) => name.endsWith('.ldb'))
    for (const file of ['MVCCDB', 'pages/CURRENT', `pages/${table}`]) {
      const descriptor = openSync(join(path, file), EXCLUSIVELY)
      try {
        for (const attempt of [openAt, verify]) {
          expect(await errorOf(() => attempt(path)), file).toMatchObject({
            code: 'MVCC_IO',
            cause: { code: 'EBUSY' },
          })
        }
      } finally {
        closeSync(descriptor)
      }
    }
    expect((await openAt(path)).get('key')).toBe(0)
  })

  test('a commit that meets a lasting hold fails alone, and the store goes on', async () => {
    const path = await closedStore()
    const db = await openAt(path)
    const descriptor = openSync(join(path, 'MVCCDB'), 'r')
    const error = await errorOf(() => db.put('key', 1)).finally(() => closeSync(descriptor))
    expect(error).toMatchObject({ code: 'MVCC_IO', cause: { code: 'EPERM', syscall: 'rename' } })
    expect(db.get('key')).toBe(0)
    await db.put('other', 2)
    await db.close()
    expect([...(await openAt(path)).scan()].map(({ value }) => value)).toEqual([0, 2])
  })

  test.each(['LOCK', 'CURRENT'])("a checkpoint waits for a hold of the pages' %s", async (name) => {
    const path = await closedStore()
    const db = await openAt(path)
    await db.put('key', 1)
    await Promise.all([holdBriefly(join(path, 'pages', name), 'r', 600), db.checkpoint()])
    expect(readdirSync(join(path, 'wal'))).toEqual([])
  })

  test('tables that we have open for reading are still removed when LevelDB has replaced them', async () => {
    const path = storePath()
    const db = await openAt(path)
    const tables = () => readdirSync(join(path, 'pages')).filter((name) => name.endsWith('.ldb'))
    await db.put('key', Buffer.alloc(6_000_000))
    await db.checkpoint()
    const [first] = tables()
    for (let round = 0; round < 4; round++) {
      await db.put('key', Buffer.alloc(6_000_000, round))
      await db.gc()
    }
    await expect.poll(tables, { timeout: 30_000 }).not.toContain(first)
    expect(db.get('key')[0]).toBe(3)
  })
})
