import { fork } from 'node:child_process'
import { once } from 'node:events'
import { lstatSync, readdirSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Worker } from 'node:worker_threads'
import { expect, onTestFinished } from 'vitest'
import { acquireLock, LOCK_DIRECTORY } from '../../../src/storage/lock/lock.js'

const SCRIPT = fileURLToPath(new URL('contender.mjs', import.meta.url))
/** The native part of `level`, where a test can make the kernel lock fail or wait. */
export const levelBinding = createRequire(import.meta.url)('classic-level/binding.js')

export const BUILT_LOCK = new URL('../../../dist/src/storage/lock/lock.js', import.meta.url).href
export const LOCKED = { code: 'MVCC_LOCKED' }

export const inLock = (directory, ...names) => join(directory, LOCK_DIRECTORY, ...names)
export const ownerOf = (directory) => JSON.parse(readFileSync(inLock(directory, 'owner.json'), 'utf8'))
export const namesInLock = (directory, prefix) =>
  readdirSync(inLock(directory)).filter((name) => name.startsWith(prefix))

/** Takes the lock in this thread until the test ends. */
export async function hold(directory, timeoutMs = 0) {
  const lock = await acquireLock(directory, timeoutMs)
  onTestFinished(() => lock.release())
  return lock
}

export function startProcess() {
  const child = fork(SCRIPT, { execArgv: [] })
  const exited = once(child, 'exit')
  const kill = () => child.kill('SIGKILL') && exited
  return { pid: child.pid, ...remote(child, (message) => child.send(message), kill) }
}

export function startWorker() {
  const worker = new Worker(SCRIPT, { execArgv: [] })
  const send = (message) => worker.postMessage(message)
  return { pid: process.pid, ...remote(worker, send, () => worker.terminate()) }
}

function remote(emitter, send, kill) {
  onTestFinished(kill)
  async function ask(...message) {
    send(message)
    const [{ result, error }] = await once(emitter, 'message')
    if (error) throw Object.assign(new Error(error.message), error)
    return result
  }
  return { ask, kill }
}

/** Asks the kernel directly, because the lock's other checks would hide a dropped kernel lock. */
export async function expectKernelLocked(directory, otherProcess) {
  await expect(otherProcess.ask('openLevel', inLock(directory, 'kernel'))).rejects.toMatchObject({
    code: 'LEVEL_LOCKED',
  })
}

/** Leaves in `directory` what a killed holder leaves. */
export async function abandon(directory) {
  const holder = startProcess()
  await holder.ask('acquire', directory)
  await holder.kill()
}

/** Every path with the time of its last change, found without opening any file. */
export function changeTimes(directory) {
  return ['.', ...readdirSync(directory, { recursive: true })].map((path) => [
    path,
    lstatSync(join(directory, path), { bigint: true }).ctimeNs,
  ])
}
