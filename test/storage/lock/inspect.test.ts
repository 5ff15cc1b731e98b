import { chmodSync, cpSync, readdirSync, renameSync, utimesSync, writeFileSync } from 'node:fs'
import { hostname } from 'node:os'
import { expect, onTestFinished, test } from 'vitest'
import { acquireLock, inspectLock } from '../../../src/storage/lock/lock.js'
import { ON_WINDOWS } from '../../support/platform.js'
import { scratchDirectory } from '../../support/scratch.js'
import {
  abandon,
  changeTimes,
  expectKernelLocked,
  hold,
  inLock,
  LOCKED,
  namesInLock,
  ownerOf,
  startProcess,
} from './contenders.js'

const FREE = { holder: undefined, abandoned: false }
const ABANDONED = { holder: undefined, abandoned: true }

const writeOwner = (directory, owner) => writeFileSync(inLock(directory, 'owner.json'), JSON.stringify(owner))

test('the holder can inspect its own lock without dropping it', async () => {
  const directory = scratchDirectory()
  expect(inspectLock(directory)).toEqual(FREE)
  expect(readdirSync(directory)).toEqual([])
  const lock = await hold(directory)
  const holder = { pid: process.pid, host: hostname(), since: ownerOf(directory).since }
  expect(inspectLock(directory)).toEqual({ holder, abandoned: false })
  await expectKernelLocked(directory, startProcess())
  await lock.release()
  expect(inspectLock(directory)).toEqual(FREE)
})

test('inspecting changes nothing, and needs no right to write', async () => {
  const directory = scratchDirectory()
  await abandon(directory)
  chmodSync(inLock(directory), 0o500)
  onTestFinished(() => chmodSync(inLock(directory), 0o700))
  const before = changeTimes(directory)
  expect(inspectLock(directory)).toEqual(ABANDONED)
  expect(changeTimes(directory)).toEqual(before)
})

test('a copy of a live store has no holder, and opens', async () => {
  const [directory, copy] = [scratchDirectory(), scratchDirectory()]
  const holder = startProcess()
  await holder.ask('acquire', directory)
  // Windows lets nobody read a LOCK that is held.
  const filter = (path) => !(ON_WINDOWS && path.endsWith('LOCK'))
  cpSync(directory, copy, { recursive: true, preserveTimestamps: true, filter })
  expect(inspectLock(copy)).toEqual(ABANDONED)
  expect((await hold(copy)).previousHolderDied).toBe(true)
  expect(inspectLock(directory).holder?.pid).toBe(holder.pid)
})

test('a holder in another container is judged by its heartbeat, which never refuses an open', async () => {
  const [directory, copy] = [scratchDirectory(), scratchDirectory()]
  await abandon(directory)
  const owner = { ...ownerOf(directory), pidNamespace: 'pid:[1]' }
  writeOwner(directory, owner)
  const heartbeat = inLock(directory, namesInLock(directory, 'heartbeat-')[0])
  utimesSync(heartbeat, 0, 0)
  expect(inspectLock(directory)).toEqual(ABANDONED)

  utimesSync(heartbeat, new Date(), new Date())
  expect(inspectLock(directory).holder?.pid).toBe(owner.pid)
  cpSync(directory, copy, { recursive: true })
  expect(inspectLock(copy)).toEqual(ABANDONED)
  expect((await hold(directory)).previousHolderDied).toBe(true)
})

test.skipIf(ON_WINDOWS)(
  'on a system without /proc, the kernel lock refuses and the pid tells who is alive',
  async () => {
    const { platform } = process
    Object.defineProperty(process, 'platform', { value: 'darwin' })
    onTestFinished(() => void Object.defineProperty(process, 'platform', { value: platform }))
    const directory = scratchDirectory()
    const holder = startProcess()
    await holder.ask('acquire', directory)
    expect(inspectLock(directory).holder?.pid).toBe(holder.pid)
    await expect(acquireLock(directory, 0)).rejects.toMatchObject(LOCKED)
    await holder.kill()
    expect(inspectLock(directory)).toEqual(ABANDONED)

    // After a reboot, some other process has the pid.
    const owner = ownerOf(directory)
    const gate = `gate-${process.ppid}-20-earlier`
    renameSync(inLock(directory, owner.gate), inLock(directory, gate))
    writeOwner(directory, { ...owner, pid: process.ppid, gate, since: new Date(0).toISOString() })
    expect(inspectLock(directory)).toEqual(ABANDONED)
    expect((await hold(directory)).previousHolderDied).toBe(true)
  },
)

test('a malformed owner file names no one', async () => {
  const directory = scratchDirectory()
  await hold(directory)
  const owner = ownerOf(directory)
  const changes = [
    { host: '\u001b[2J' },
    { host: 'h'.repeat(5000) },
    { since: 'noon' },
    { pid: String(owner.pid) },
    { pid: 0 },
    { gate: `${owner.gate}/../${owner.gate}` },
  ]
  for (const malformed of [null, 7, [], {}, ...changes.map((change) => ({ ...owner, ...change }))]) {
    writeOwner(directory, malformed)
    expect(inspectLock(directory).holder).toBeUndefined()
  }
})
