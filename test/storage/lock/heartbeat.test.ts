import { rmSync, statSync, utimesSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test, vi } from 'vitest'
import { acquireLock, inspectLock } from '../../../src/storage/lock/lock.js'
import { ON_WINDOWS } from '../../support/platform.js'
import { scratchDirectory } from '../../support/scratch.js'
import { hold, inLock, LOCKED, namesInLock, startProcess } from './contenders.js'

/** `LOCK_BLOCK_MS=30000` outlasts every staleness limit in the lock and its library. */
const BLOCK_MS = Number(process.env.LOCK_BLOCK_MS ?? 2100)

const heartbeatOf = (directory) => inLock(directory, namesInLock(directory, 'heartbeat-')[0])

/** Also shows the holder a time it did not write, as a file system with coarse times would. */
async function nextBeat(directory) {
  const heartbeat = heartbeatOf(directory)
  utimesSync(heartbeat, 0, 0)
  await vi.waitFor(() => expect(statSync(heartbeat).mtimeMs).toBeGreaterThan(0), 30_000)
}

test('a holder that blocks its event loop keeps its lock', async () => {
  const directory = scratchDirectory()
  const holder = startProcess()
  await holder.ask('acquire', directory)
  const blocked = holder.ask('block', BLOCK_MS)
  utimesSync(heartbeatOf(directory), 0, 0)
  do {
    await expect(acquireLock(directory, 0)).rejects.toMatchObject(LOCKED)
    expect(inspectLock(directory).holder?.pid).toBe(holder.pid)
  } while (await Promise.race([blocked.then(() => false), sleep(200, true)]))
  await nextBeat(directory)
  expect(await holder.ask('failure')).toBe('none')
})

test('a machine that sleeps for a day keeps its lock', async () => {
  const directory = scratchDirectory()
  const lock = await hold(directory)
  vi.setSystemTime(Date.now() + 86_400_000)
  onTestFinished(() => void vi.useRealTimers())
  await nextBeat(directory)
  expect(lock.failure).toBeUndefined()
})

// Windows does not let a held lock be deleted.
test.skipIf(ON_WINDOWS)(
  'a holder whose lock is deleted learns of it, and leaves its successor alone',
  async () => {
    const directory = scratchDirectory()
    const successor = startProcess()
    const lock = await hold(directory)
    rmSync(inLock(directory), { recursive: true })
    await successor.ask('acquire', directory)
    await vi.waitFor(() => expect(lock.failure).toMatchObject(LOCKED), 30_000)
    expect(lock.failure.message).toContain(directory)

    await lock.release()
    expect(inspectLock(directory).holder?.pid).toBe(successor.pid)
    expect(namesInLock(directory, 'heartbeat-')).toHaveLength(1)
    await expect(acquireLock(directory, 0)).rejects.toMatchObject(LOCKED)
  },
)
