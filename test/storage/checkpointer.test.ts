import { expect, test, vi } from 'vitest'
import { nodeDisk } from '../../src/storage/node-disk.js'
import { errorOf, openAt, openStore, PLACES, storePath, tinyEnvironment } from '../support/stores.js'

const KEYS = [...Array(300).keys()].map((i) => `key ${1000 + i}`)
const writeAll = (db, value) =>
  db.transaction((tx) => KEYS.map((key) => (value === undefined ? tx.delete(key) : tx.put(key, value))))

test.each(PLACES)(
  'a checkpoint frees what was deleted, even by the commit that it waits for (%s)',
  async (place) => {
    const db = await openStore(place)
    await writeAll(db, 1)
    await db.checkpoint()
    await Promise.all([writeAll(db, undefined), db.checkpoint()])
    expect(db.stats()).toMatchObject({ versions: 0, pageBytes: 0 })
  },
)

test.each(PLACES)(
  'a store that has gone idle frees what was deleted by itself, and then rests (%s)',
  async (place) => {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] })
    try {
      const db = await openStore(place)
      await writeAll(db, 1)
      await writeAll(db, undefined)
      vi.advanceTimersByTime(59_000)
      expect(db.stats().versions).toBe(KEYS.length)
      vi.advanceTimersByTime(1000)
      await db.gc(0)
      expect(db.stats()).toMatchObject({ versions: 0, checkpoints: 1 })
      vi.advanceTimersByTime(600_000)
      await db.gc(0)
      expect(db.stats().checkpoints).toBe(1)
      await db.close()
    } finally {
      vi.useRealTimers()
    }
  },
)

test('checkpoints that keep failing on one damaged page leave neither pages nor cache behind', async () => {
  const stored = new Set()
  let damagedId = 0
  const disk = {
    ...nodeDisk,
    async openPages(...args) {
      const pages = await nodeDisk.openPages(...args)
      const [get, write, remove] = [pages.get, pages.write, pages.remove].map((method) => method.bind(pages))
      pages.get = (id) => (id === damagedId ? undefined : get(id))
      pages.write = (batch) => write(batch).then(() => batch.map(({ id }) => stored.add(id)))
      pages.remove = (ids) => remove(ids).then(() => ids.map((id) => stored.delete(id)))
      return pages
    },
  }
  const path = storePath()
  const environment = { ...tinyEnvironment, disk }
  const writer = await openAt(path, {}, environment)
  await writeAll(writer, 1)
  await writer.close()
  const livePages = stored.size
  damagedId = [...stored].at(-5)

  const db = await openAt(path, {}, environment)
  await writeAll(db, 2)
  const cached = []
  for (let attempt = 0; attempt < 5; attempt++) {
    expect((await errorOf(() => db.checkpoint())).code).toBe('MVCC_CORRUPTION')
    cached.push(db.stats().cacheBytes)
  }
  expect(stored.size).toBe(livePages + 5)
  expect(cached.at(-1)).toBe(cached[0])
  damagedId = 0
  await db.checkpoint()
  expect([stored.size, db.get(KEYS[0])]).toEqual([livePages, 2])
})
