import { onTestFinished } from 'vitest'
import { openIn } from '../../../src/api/open.js'
import { segmentPath } from '../../../src/storage/format.js'
import { readSegment } from '../../../src/storage/log/segment.js'
import { readManifest } from '../../../src/storage/manifest.js'
import { Random } from '../../../tools/crash/random.js'
import { FileState } from '../../../tools/crash/simulation/file-state.js'
import { FileSystem } from '../../../tools/crash/simulation/file-system.js'
import { SimulatedDisk } from '../../../tools/crash/simulation/simulated-disk.js'
import { tinyEnvironment } from '../../support/stores.js'

export const STORE = '/data/store'

/** A simulated machine, for tests that script one fault. A crash gives a new machine and leaves this one be. */
export class Machine {
  /** The clock stands still until a test moves it. */
  nowMs = 1_700_000_000_000

  constructor(files = new FileSystem(), sizes = {}) {
    this.files = files
    this.sizes = sizes
    this.disk = new SimulatedDisk(files, new Random(1))
    this.environment = {
      ...tinyEnvironment,
      now: () => this.nowMs,
      zeroFillBytes: 0,
      syncDelayMs: 60_000,
      ...sizes,
      disk: this.disk,
    }
  }

  async open(options = {}, path = STORE) {
    const db = await openIn(this.environment, path, options)
    onTestFinished(() => db.close().catch(() => {}))
    return db
  }

  killed() {
    return new Machine(this.files.copy(), this.sizes)
  }

  powerCut(seed = 0) {
    return new Machine(this.files.afterPowerCut(new Random(seed)), this.sizes)
  }

  /** Many of the states that a power cut could leave now. */
  powerCuts() {
    return Array.from({ length: 12 }, (_, seed) => this.powerCut(seed))
  }

  /** Calls `action` just before the next operation whose name matches. */
  before(pattern, action) {
    const { queue } = this.disk
    queue.beforeOperation = (name) => {
      if (!pattern.test(name)) return
      queue.beforeOperation = () => {}
      action()
    }
  }

  failNext(pattern, code = 'EIO') {
    const { queue } = this.disk
    this.before(pattern, () => {
      queue.fault = { at: queue.count, length: 1, code }
    })
  }

  /** Changes a file on the device itself. `edit` may return other bytes. */
  edit(path, edit) {
    const bytes = this.files.read(path)
    this.files.set(this.files.inodeOf(path), new FileState(edit(bytes) ?? bytes))
    return this
  }

  segments() {
    return this.files.list(`${STORE}/wal`).map((name) => `${STORE}/wal/${name}`)
  }

  async frames(segment = 1) {
    const { storeId } = await readManifest(this.disk, STORE)
    return (await readSegment(this.disk, STORE, storeId, segment)).frames
  }
}

export const FIRST_SEGMENT = segmentPath(STORE, 1)
export const LOG_WRITE = /^write .*\.wal$/
export const LOG_SYNC = /^sync .*\.wal$/

export const keysOf = (db) => [...db.keys()].join('')
