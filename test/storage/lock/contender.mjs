// Runs as a child process or as a worker, and answers each [command, ...arguments] with a result or an error.
import { readFileSync } from 'node:fs'
import { parentPort } from 'node:worker_threads'
import { Level } from 'level'
import { acquireLock } from '../../../dist/src/storage/lock/lock.js'

let lock
const commands = {
  ready: () => process.pid,
  async acquire(directory, timeoutMs = 0) {
    lock = await acquireLock(directory, timeoutMs)
    return { previousHolderDied: lock.previousHolderDied }
  },
  release: () => lock.release(),
  failure: () => lock.failure?.code ?? 'none',
  block: (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms),
  read: (path) => readFileSync(path).length,
  async openLevel(location) {
    const level = new Level(location)
    await level.open().catch((error) => Promise.reject(error.cause))
    await level.close()
  },
  async churn(directory) {
    for (;;) await (await acquireLock(directory, 0)).release()
  },
}

const port = parentPort ?? process
const reply = (message) => (parentPort ? parentPort.postMessage(message) : process.send(message))
port.on('message', async ([command, ...args]) => {
  try {
    reply({ result: await commands[command](...args) })
  } catch ({ code, message }) {
    reply({ error: { code, message } })
  }
})
