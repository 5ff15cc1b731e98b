import { defaultEnvironment } from '../../src/storage/environment.js'
import { nodeDisk } from '../../src/storage/node-disk.js'

/** A point at which the test can make calls wait, and then pass or fail. */
class Gate {
  #closed
  #arrive = () => {}

  /** Resolves once a call is waiting at the gate. */
  close() {
    const closed = {}
    closed.opened = new Promise((resolve, reject) => Object.assign(closed, { resolve, reject }))
    closed.opened.catch(() => {})
    this.#closed = closed
    return new Promise((resolve) => {
      this.#arrive = resolve
    })
  }

  open() {
    this.#closed?.resolve()
    this.#closed = undefined
  }

  /** Fails the calls that are waiting. Later ones pass. */
  fail(code = 'EIO') {
    this.#closed?.reject(Object.assign(new Error(`${code}: injected`), { code }))
    this.#closed = undefined
  }

  async pass() {
    if (this.#closed === undefined) return
    this.#arrive()
    await this.#closed.opened
  }
}

/** The real disk, with a gate before each sync of the log and each write of pages. */
export function gatedEnvironment(base = defaultEnvironment) {
  const logSync = new Gate()
  const pageWrite = new Gate()
  const gated = (target, method, gate) => {
    const original = target[method].bind(target)
    target[method] = (...args) => gate.pass().then(() => original(...args))
    return target
  }
  const disk = {
    ...nodeDisk,
    async open(path, mode) {
      const file = await nodeDisk.open(path, mode)
      return path.endsWith('.wal') ? gated(file, 'sync', logSync) : file
    },
    openPages: async (directory, mode) =>
      gated(await nodeDisk.openPages(directory, mode), 'write', pageWrite),
  }
  return { environment: { ...base, disk }, logSync, pageWrite }
}
