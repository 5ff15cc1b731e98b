/** Only Linux shows another process's descriptors, and only those of the same user. These tests do without. */
import { renameSync, utimesSync, writeFileSync } from 'node:fs'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { inspectLock } from '../../../src/storage/lock/lock.js'
import { scratchDirectory } from '../../support/scratch.js'
import { inLock, namesInLock, ownerOf, startProcess } from './contenders.js'

const machine = vi.hoisted(() => ({ hidden: /^$/ }))

vi.mock('node:fs', async (original) => {
  const fs = await original()
  const hiding = (call) => (path, options) => {
    if (machine.hidden.test(path)) throw Object.assign(new Error('hidden'), { code: 'EACCES' })
    return call(path, options)
  }
  return { ...fs, statSync: hiding(fs.statSync), readFileSync: hiding(fs.readFileSync) }
})

const ABANDONED = { holder: undefined, abandoned: true }
const HOUR_MS = 3_600_000

function setBeat(directory, atMs) {
  utimesSync(inLock(directory, namesInLock(directory, 'heartbeat-')[0]), atMs / 1000, atMs / 1000)
}

function changeOwner(directory, changes) {
  writeFileSync(inLock(directory, 'owner.json'), JSON.stringify({ ...ownerOf(directory), ...changes }))
}

/** Makes the files say that their dead owner had this pid. */
function reusePid(directory, pid) {
  const { gate } = ownerOf(directory)
  const renamed = gate.replace(/\d+/, pid)
  for (const prefix of ['', 'heartbeat-'])
    renameSync(inLock(directory, prefix + gate), inLock(directory, prefix + renamed))
  changeOwner(directory, { pid, gate: renamed })
}

const SYSTEMS = {
  linux: [
    ["/proc, for another user's process", /^\/proc\/\d+\/fd/],
    ['ps', /^\/proc\//],
  ],
  win32: [['the open gate', /^$/]],
}

describe.each(SYSTEMS[process.platform] ?? [['ps', /^$/]])('judged by %s', (_, hidden) => {
  test('a holder is alive however long it is silent, and no other process is taken for it', async () => {
    machine.hidden = hidden
    const directory = scratchDirectory()
    const holder = startProcess()
    await holder.ask('acquire', directory)
    const owner = ownerOf(directory)
    // The clock was set since it started, or it is of a release that does not record its start.
    for (const startedAtMs of [Date.now() - HOUR_MS, Date.now() + HOUR_MS, undefined]) {
      changeOwner(directory, { startedAtMs })
      expect(inspectLock(directory).holder?.pid).toBe(holder.pid)
    }
    changeOwner(directory, owner)
    holder.ask('block', HOUR_MS)
    // A beat may still be under way.
    await vi.waitFor(() => {
      setBeat(directory, 0)
      expect(inspectLock(directory).holder?.pid).toBe(holder.pid)
    })
    await holder.kill()

    // It died 5 s ago, so its heartbeat is still recent.
    const diedAtMs = Date.now() - 5000
    const younger = startProcess()
    reusePid(directory, younger.pid)
    changeOwner(directory, { startedAtMs: owner.startedAtMs - 6000 })
    setBeat(directory, diedAtMs)
    expect(inspectLock(directory)).toEqual(ABANDONED)

    // The clock was set back since, so the other process seems the older one.
    changeOwner(directory, {
      startedAtMs: Date.now() + HOUR_MS,
      since: new Date(Date.now() + HOUR_MS).toISOString(),
    })
    setBeat(directory, Date.now() + HOUR_MS)
    expect(inspectLock(directory)).toEqual(ABANDONED)
  })
})

test.skipIf(process.platform === 'win32')(
  'where nothing tells about a process, its heartbeat decides',
  async () => {
    const { platform } = process
    const directory = scratchDirectory()
    const holder = startProcess()
    await holder.ask('acquire', directory)
    // A Windows that has no `ps` and ignores the flag for an exclusive open.
    machine.hidden = /^\/proc\//
    Object.defineProperty(process, 'platform', { value: 'win32' })
    onTestFinished(() => void Object.defineProperty(process, 'platform', { value: platform }))
    expect(inspectLock(directory).holder?.pid).toBe(holder.pid)
    await holder.kill()
    reusePid(directory, process.ppid)
    setBeat(directory, Date.now() - 11_000)
    expect(inspectLock(directory)).toEqual(ABANDONED)
  },
)
