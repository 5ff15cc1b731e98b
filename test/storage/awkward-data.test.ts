import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { expect, onTestFinished, test, vi } from 'vitest'
import { openAt, openStore, storePath } from '../support/stores.js'

const MiB = 1024 * 1024

test('a large value is not read for the sake of its neighbours', async () => {
  const path = storePath()
  const writer = await openAt(path, { valueEncoding: 'utf8' })
  await writer.transaction((tx) => {
    for (const key of ['a', 'z']) tx.put(key, 'x'.repeat(MiB))
    for (const key of ['user:1', 'user:2']) tx.put(key, 'small')
  })
  await writer.close()
  const db = await openAt(path)
  expect([db.get('b'), db.get('zz')]).toEqual([undefined, undefined])
  expect([db.count({ prefix: 'user:' }), db.count({ prefix: 'user:', reverse: true })]).toEqual([2, 2])
  expect(db.stats().cacheBytes).toBeLessThan(MiB)
  expect([...db.keys({ reverse: true })]).toEqual(['z', 'user:2', 'user:1', 'a'])
})

test('a key or a value cut from a large string does not keep that string alive', async () => {
  setFlagsFromString('--expose-gc')
  const collectGarbage = runInNewContext('gc')
  const heapBytes = () => {
    collectGarbage()
    return process.memoryUsage().heapUsed
  }
  const db = await openStore('in memory', { valueEncoding: 'utf8' })
  const cut = (i) => Buffer.alloc(100_000, `${i} `).toString().slice(0, 20)
  const before = heapBytes()
  for (let i = 0; i < 300; i++) {
    await db.put(cut(i), cut(i))
    await db.transaction((tx) => tx.put(cut(-i - 1), ''))
  }
  // The strings that they were cut from take 90 MB.
  expect(heapBytes() - before).toBeLessThan(10 * MiB)
})

test.each([1.5, -1000])('a clock that says %s makes a store that opens', async (time) => {
  const path = storePath()
  const clock = vi.spyOn(Date, 'now').mockReturnValue(time)
  onTestFinished(() => clock.mockRestore())
  const db = await openAt(path)
  await db.put('k', 1)
  await db.close()
  expect((await openAt(path)).get('k')).toBe(1)
})

test('in memory, a feed keeps up with a loop of awaited commits that outruns its allowance', async () => {
  const db = await openStore('in memory', { valueEncoding: 'utf8' })
  const value = 'x'.repeat(50_000)
  const commits = 2000
  const consumer = (async () => {
    let seen = 0
    for await (const _ of db.changes()) if (++seen === commits) return seen
  })()
  for (let i = 0; i < commits; i++) await db.put('k', value)
  expect(await consumer).toBe(commits)
})
