import { expect, test, vi } from 'vitest'
import { nodeDisk } from '../../src/storage/node-disk.js'
import { errorOf, openAt, openStore, PLACES, storePath, tinyEnvironment } from '../support/stores.js'
import { Machine } from './log/machine.js'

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
      expect(db.stats().versions).toBe(2 * KEYS.length)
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

test('a checkpoint that only appends leaves a quarter of the cache free, like one that rewrites', async () => {
  const db = await openAt(storePath(), { cacheBytes: 20_000 })
  await writeAll(db, 'x'.repeat(100))
  await db.checkpoint()
  expect(db.stats().cacheBytes).toBeGreaterThan(10_000)
  expect(db.stats().cacheBytes).toBeLessThanOrEqual(15_000)
})

/** A closed store of KEYS, on a disk that counts the stored pages and has two faults to switch on. */
async function watchedStore() {
  const stored = new Set()
  const faults = { damagedId: 0, renamesToAllow: Infinity }
  const disk = {
    ...nodeDisk,
    async rename(from, to) {
      await nodeDisk.rename(from, to)
      if (faults.renamesToAllow-- <= 0) throw new Error('the rename is reported as failed')
    },
    async openPages(...args) {
      const pages = await nodeDisk.openPages(...args)
      const [get, write, remove] = [pages.get, pages.write, pages.remove].map((method) => method.bind(pages))
      pages.get = (id) => (id === faults.damagedId ? undefined : get(id))
      pages.write = (batch) => write(batch).then(() => batch.map(({ id }) => stored.add(id)))
      pages.remove = (ids) => remove(ids).then(() => ids.map((id) => stored.delete(id)))
      return pages
    },
  }
  const path = storePath()
  const open = () => openAt(path, {}, { ...tinyEnvironment, disk })
  const writer = await open()
  await writeAll(writer, 1)
  await writer.close()
  return { open, stored, faults, livePages: stored.size }
}

test('checkpoints that keep failing on one damaged page leave one page and no cache behind', async () => {
  const { open, stored, faults, livePages } = await watchedStore()
  faults.damagedId = [...stored].at(-5)
  const db = await open()
  await writeAll(db, 2)
  const cached = []
  for (let attempt = 0; attempt < 5; attempt++) {
    expect((await errorOf(() => db.checkpoint())).code).toBe('MVCC_CORRUPTION')
    expect(stored.size).toBe(livePages + 1)
    cached.push(db.stats().cacheBytes)
  }
  expect(cached.at(-1)).toBe(cached[0])
  faults.damagedId = 0
  await db.checkpoint()
  expect([stored.size, db.get(KEYS[0])]).toEqual([livePages, 2])
})

test.each([0, 1])(
  'checkpoints that keep failing at the manifest hold the pages of one try (%i renames succeed in each)',
  async (renamesToAllow) => {
    const { open, stored, faults, livePages } = await watchedStore()
    const db = await open()
    await writeAll(db, 2)
    for (let attempt = 0; attempt < 5; attempt++) {
      faults.renamesToAllow = attempt === 0 ? 0 : renamesToAllow
      expect((await errorOf(() => db.checkpoint())).code).toBe('MVCC_IO')
      // Both roots are whole. The other two pages are the list of garbage and the last id of the try before.
      expect(stored.size).toBeGreaterThan(2 * livePages)
      expect(stored.size).toBeLessThanOrEqual(2 * livePages + 2)
    }
    faults.renamesToAllow = Infinity
    await db.close()
    expect([stored.size, (await open()).get(KEYS[0])]).toEqual([livePages, 2])
  },
)

test('the checkpoint that many crashes start does not collect under a retain that the open replaces', async () => {
  let machine = new Machine()
  for (let crash = 0; crash < 32; crash++) {
    await (await machine.open({ retain: 200 })).put('key', crash)
    machine = machine.killed()
  }
  machine.nowMs += 60_000
  const db = await machine.open({ retain: 'all' })
  await vi.waitFor(() => expect(db.stats().checkpoints).toBe(1))
  expect([...db.history('key')]).toHaveLength(32)
})
