import * as fs from 'node:fs'
import { expect, test, vi } from 'vitest'
import { errorOf, openAt, storePath } from '../../support/stores.js'

vi.mock('node:fs', async (original) => {
  const real = await original()
  return { ...real, fdatasync: vi.fn(real.fdatasync), fdatasyncSync: vi.fn(real.fdatasyncSync) }
})

const syncs = () => ({ thread: fs.fdatasync.mock.calls.length, main: fs.fdatasyncSync.mock.calls.length })

/** The first commit also makes the segment, which takes the thread pool in either mode. */
async function openWithSegment(path, options) {
  const db = await openAt(path, options)
  await db.put('first', 1)
  vi.clearAllMocks()
  return db
}

test('each commit is synced on the main thread before it resolves, large or small', async () => {
  const db = await openWithSegment(storePath(), { blocking: true })
  for (const [at, length] of [1, 1_000_000, 1].entries()) {
    await db.put('key', 'x'.repeat(length))
    expect(syncs()).toEqual({ thread: 0, main: at + 1 })
  }
})

test('commits that wait together still share a sync', async () => {
  const db = await openWithSegment(storePath(), { blocking: true })
  await Promise.all(Array.from({ length: 50 }, (_, at) => db.put(String(at), at)))
  expect(syncs()).toEqual({ thread: 0, main: 1 })
})

test('the event loop turns between commits', async () => {
  const db = await openWithSegment(storePath(), { blocking: true })
  for (let count = 0; count < 5; count++) {
    const turned = vi.fn()
    setImmediate(turned)
    await db.put('key', count)
    expect(turned).toHaveBeenCalled()
  }
})

test('a failed sync is final', async () => {
  const path = storePath()
  const db = await openWithSegment(path, { blocking: true })
  fs.fdatasyncSync.mockImplementationOnce(() => {
    throw Object.assign(new Error('injected'), { code: 'EIO' })
  })
  expect((await errorOf(() => db.put('failed', 1))).code).toBe('MVCC_IO')
  expect((await errorOf(() => db.put('later', 1))).code).toBe('MVCC_IO')
  expect([...db.keys()]).toEqual(['first'])
  await db.close()
  expect(syncs()).toEqual({ thread: 0, main: 1 })
  const reopened = await openAt(path)
  expect([reopened.get('first'), reopened.get('later')]).toEqual([1, undefined])
})

test.each(['sync', 'relaxed'])(
  'without the option, %s never syncs on the main thread',
  async (durability) => {
    const db = await openAt(storePath(), { durability })
    vi.clearAllMocks()
    for (const length of [1, 1_000_000]) await db.put('key', 'x'.repeat(length))
    await db.close()
    expect(syncs().main).toBe(0)
    expect(syncs().thread).toBeGreaterThan(0)
  },
)
