import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test, vi } from 'vitest'
import { acquireLock, inspectLock } from '../../../src/storage/lock/lock.js'
import { scratchDirectory } from '../../support/scratch.js'
import {
  abandon,
  BUILT_LOCK,
  expectKernelLocked,
  hold,
  inLock,
  LOCKED,
  namesInLock,
  ownerOf,
  startProcess,
  startWorker,
} from './contenders.js'

const ABANDONED = { holder: undefined, abandoned: true }

async function expectTakeover(directory) {
  expect(inspectLock(directory)).toEqual(ABANDONED)
  expect((await hold(directory)).previousHolderDied).toBe(true)
  expect(namesInLock(directory, 'gate-')).toEqual([ownerOf(directory).gate])
  expect(namesInLock(directory, 'heartbeat-')).toHaveLength(1)
}

test.each([
  ['process', startProcess],
  ['worker', startWorker],
])('the lock of a killed %s is free at once', async (_, start) => {
  const directory = scratchDirectory()
  const holder = start()
  await holder.ask('acquire', directory)
  await expect(acquireLock(directory, 0)).rejects.toMatchObject(LOCKED)
  await holder.kill()
  await expectTakeover(directory)
})

test('a holder killed while taking or releasing the lock stops no one', async () => {
  const directory = scratchDirectory()
  const witness = startProcess()
  for (const [round, start] of [startWorker, startProcess, startWorker, startProcess].entries()) {
    const holder = start()
    await holder.ask('ready')
    const churning = holder.ask('churn', directory)
    await Promise.race([churning, sleep(10 + round * 3)])
    await holder.kill()
    const lock = await acquireLock(directory, 0)
    await expectKernelLocked(directory, witness)
    await lock.release()
  }
})

test('stale lock: a restart with the same pid and descriptor number opens at once', async () => {
  const directory = scratchDirectory()
  await abandon(directory)
  const fd = fs.openSync(join(directory, 'unrelated'), 'w')
  onTestFinished(() => fs.closeSync(fd))
  const owner = ownerOf(directory)
  const gate = `gate-${process.pid}-${fd}-earlier`
  fs.renameSync(inLock(directory, owner.gate), inLock(directory, gate))
  fs.writeFileSync(inLock(directory, 'owner.json'), JSON.stringify({ ...owner, pid: process.pid, gate }))
  await expectTakeover(directory)
})

test.runIf(process.platform === 'linux')('a zombie holds nothing', async () => {
  const directory = scratchDirectory()
  const script = `const { acquireLock } = await import(process.argv[1])
    await acquireLock(process.argv[2], 0)
    console.log(process.pid)
    setTimeout(() => {}, 60_000)`
  // The shell becomes `sleep`, which never reaps its child.
  const shell = '"$0" --input-type=module -e "$1" "$2" "$3" & exec sleep 60'
  const parent = spawn('sh', ['-c', shell, process.execPath, script, BUILT_LOCK, directory])
  onTestFinished(() => void parent.kill('SIGKILL'))
  const pid = Number(await once(parent.stdout, 'data'))
  process.kill(pid, 'SIGKILL')
  await vi.waitFor(() => expect(fs.readFileSync(`/proc/${pid}/status`, 'utf8')).toMatch(/State:\s+Z/), 30_000)
  await expectTakeover(directory)
})

test('old gates are cleared, and young ones are left to the contenders that may own them', async () => {
  const directory = scratchDirectory()
  fs.mkdirSync(inLock(directory))
  const young = `gate-${process.pid}-999999-young`
  fs.writeFileSync(inLock(directory, young), '')
  for (const old of [`gate-${process.pid}-999999-old`, 'gate-new-old']) {
    fs.writeFileSync(inLock(directory, old), '')
    fs.utimesSync(inLock(directory, old), 0, 0)
  }
  await (await acquireLock(directory, 0)).release()
  expect(namesInLock(directory, 'gate-')).toEqual([young])
})

const remove = (path) => fs.rmSync(path, { recursive: true })
const rewrite = (change) => (path) => {
  const bytes = fs.statSync(path).isFile() ? fs.readFileSync(path) : Buffer.alloc(0)
  remove(path)
  fs.writeFileSync(path, change(bytes))
}
const damages = {
  deleted: remove,
  emptied: rewrite(() => ''),
  'cut short': rewrite((bytes) => bytes.subarray(0, bytes.length >> 1)),
  zeroed: rewrite((bytes) => Buffer.alloc(bytes.length + 512)),
  flipped: rewrite((bytes) => bytes.map((byte, at) => (at === bytes.length >> 1 ? byte ^ 4 : byte))),
  'turned into a folder': (path) => {
    remove(path)
    fs.mkdirSync(path)
  },
}

test('no damage to any one entry of an abandoned lock stops the next open', async () => {
  const original = scratchDirectory()
  await abandon(original)
  const entries = fs.readdirSync(inLock(original), { recursive: true })
  expect(entries).toEqual(expect.arrayContaining(['owner.json', join('kernel', 'CURRENT')]))
  for (const entry of entries) {
    for (const [name, damage] of Object.entries(damages)) {
      const directory = scratchDirectory()
      fs.cpSync(original, directory, { recursive: true })
      damage(inLock(directory, entry))
      const label = `${entry} ${name}`
      expect(inspectLock(directory).holder, label).toBeUndefined()
      const lock = await acquireLock(directory, 0).catch((error) => expect.unreachable(`${label}: ${error}`))
      expect(lock.previousHolderDied, label).toBe(label !== 'owner.json deleted')
      await lock.release()
    }
  }
})

test('no older copy of any one entry stops the next open', async () => {
  const [directory, older] = [scratchDirectory(), scratchDirectory()]
  await abandon(directory)
  fs.cpSync(directory, older, { recursive: true })
  await (await acquireLock(directory, 0)).release()
  for (const entry of fs.readdirSync(inLock(older), { recursive: true })) {
    fs.cpSync(inLock(older, entry), inLock(directory, entry), { recursive: true })
    const lock = await acquireLock(directory, 0)
    expect(inspectLock(directory).holder?.pid, entry).toBe(process.pid)
    await lock.release()
  }
})
