import { readdirSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { hostname } from 'node:os'
import { join, relative } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test, vi } from 'vitest'
import { acquireLock, LOCK_DIRECTORY } from '../../../src/storage/lock/lock.js'
import { ON_WINDOWS } from '../../support/platform.js'
import { scratchDirectory } from '../../support/scratch.js'
import {
  BUILT_LOCK,
  expectKernelLocked,
  hold,
  inLock,
  LOCKED,
  levelBinding,
  namesInLock,
  ownerOf,
  startProcess,
  startWorker,
} from './contenders.js'

test('the lock keeps to one private folder, and a release leaves no holder in it', async () => {
  const directory = scratchDirectory()
  const lock = await acquireLock(directory, 0)
  expect(lock).toMatchObject({ previousHolderDied: false, failure: undefined })
  expect(readdirSync(directory)).toEqual([LOCK_DIRECTORY])
  // Windows has no modes.
  if (!ON_WINDOWS) expect(statSync(inLock(directory)).mode & 0o777).toBe(0o700)

  await Promise.all([lock.release(), lock.release()])
  expect(readdirSync(inLock(directory)).sort()).toEqual(['kernel', 'reserve'])

  expect((await hold(directory)).previousHolderDied).toBe(false)
  await lock.release()
  await expect(acquireLock(directory, 0)).rejects.toMatchObject(LOCKED)
})

test('every kind of second open is refused, names the holder, and leaves it protected', async () => {
  const directory = scratchDirectory()
  const link = join(scratchDirectory(), 'link')
  // Wine makes no links.
  if (!ON_WINDOWS) symlinkSync(directory, link)
  const [other, worker] = [startProcess(), startWorker()]
  const secondCopy = await import(BUILT_LOCK)
  const lock = await hold(directory)
  const { since, gate } = ownerOf(directory)
  const openers = {
    'another process': () => other.ask('acquire', directory),
    'this thread': () => acquireLock(directory, 0),
    'a worker': () => worker.ask('acquire', directory),
    'a second copy of the module': () => secondCopy.acquireLock(directory, 0),
    ...(ON_WINDOWS
      ? { 'another case': () => acquireLock(directory.toUpperCase(), 0) }
      : { 'a symlink': () => acquireLock(link, 0) }),
    'a trailing slash': () => acquireLock(`${directory}/`, 0),
    'a relative path': () => acquireLock(relative('.', directory), 0),
  }
  for (const [kind, open] of Object.entries(openers)) {
    await expect(open(), kind).rejects.toMatchObject({
      code: 'MVCC_LOCKED',
      message: expect.stringContaining(`process ${process.pid} on ${hostname()} since ${since}`),
    })
    await expectKernelLocked(directory, other)
  }
  expect(namesInLock(directory, 'gate-')).toEqual([gate])
  expect(lock.failure).toBeUndefined()
})

test('without the owner file, the gate and the kernel lock still refuse', async () => {
  const directory = scratchDirectory()
  const [other, worker] = [startProcess(), startWorker()]
  await hold(directory)
  rmSync(inLock(directory, 'owner.json'))
  const attempts = [
    acquireLock(directory, 0),
    worker.ask('acquire', directory),
    other.ask('acquire', directory),
  ]
  await Promise.all(attempts.map((attempt) => expect(attempt).rejects.toMatchObject(LOCKED)))
  await expectKernelLocked(directory, other)
})

test.runIf(process.platform === 'linux')(
  'a holder that reads LOCK, or loses it, keeps the store',
  async () => {
    const directory = scratchDirectory()
    const holder = startProcess()
    await holder.ask('acquire', directory)
    await holder.ask('read', inLock(directory, 'kernel', 'LOCK'))
    await expect(acquireLock(directory, 0)).rejects.toMatchObject(LOCKED)
    rmSync(inLock(directory, 'kernel'), { recursive: true })
    await expect(acquireLock(directory, 0)).rejects.toMatchObject(LOCKED)
    await holder.ask('release')
    expect((await hold(directory)).previousHolderDied).toBe(false)
  },
)

test.runIf(process.platform === 'linux')(
  'a rival that wins and reads LOCK in mid-attempt keeps the store',
  async () => {
    const directory = scratchDirectory()
    const rival = startProcess()
    const open = levelBinding.db_open
    onTestFinished(() => void vi.restoreAllMocks())
    vi.spyOn(levelBinding, 'db_open').mockImplementationOnce(async (...args) => {
      await rival.ask('acquire', directory)
      await rival.ask('read', inLock(directory, 'kernel', 'LOCK'))
      return open(...args)
    })
    await expect(acquireLock(directory, 0)).rejects.toMatchObject(LOCKED)
    expect(ownerOf(directory).pid).toBe(rival.pid)
  },
)

test('of many simultaneous openers exactly one wins, on a new, a used or a damaged lock', async () => {
  const remotes = [startProcess(), startProcess(), startWorker(), startWorker(), startWorker()]
  const witness = startProcess()
  await Promise.all(remotes.map((remote) => remote.ask('ready')))
  const acquireRemotely = (remote, directory) =>
    remote.ask('acquire', directory).then(() => ({ release: () => remote.ask('release') }))
  let directory = ''
  for (let round = 0; round < 15; round++) {
    if (round % 3 === 0) directory = scratchDirectory()
    if (round % 3 === 2) writeFileSync(inLock(directory, 'kernel', 'CURRENT'), 'damaged')
    const outcomes = await Promise.allSettled([
      ...remotes.map((remote) => acquireRemotely(remote, directory)),
      ...[0, 1].map(() => sleep(round % 2).then(() => acquireLock(directory, 0))),
    ])
    const winners = outcomes.filter(({ status }) => status === 'fulfilled')
    expect(winners).toHaveLength(1)
    for (const { reason } of outcomes.filter(({ status }) => status === 'rejected')) {
      expect(reason.message).toContain(`locked by process ${ownerOf(directory).pid} `)
    }
    await expectKernelLocked(directory, witness)
    await winners[0].value.release()
  }
})

test('a timeout waits for the holder, and is refused if the holder stays', async () => {
  const directory = scratchDirectory()
  const holder = startProcess()
  await holder.ask('acquire', directory)
  await expect(acquireLock(directory, 30)).rejects.toMatchObject(LOCKED)

  const waiting = hold(directory, 60_000)
  expect(await Promise.race([waiting, sleep(100, 'still waiting')])).toBe('still waiting')
  await holder.ask('release')
  expect((await waiting).previousHolderDied).toBe(false)
})

test('waiters take turns', async () => {
  const directory = scratchDirectory()
  const events = []
  const turn = async () => {
    const lock = await acquireLock(directory, Number.POSITIVE_INFINITY)
    events.push('in')
    await sleep(2)
    events.push('out')
    await lock.release()
  }
  await Promise.all(Array.from({ length: 6 }, turn))
  expect(events.join(' ')).toBe('in out '.repeat(6).trim())
})
