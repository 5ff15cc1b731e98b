/** One attempt at the lock, and the lock that a successful attempt gives. */
import { mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import { codeOf, ioError, type MvccError } from '../../errors.js'
import { identityOf } from '../place/held-directory.js'
import { Place, type Watch } from '../place/place.js'
import { enterGate, type Gate, gateState, removeStaleGates, removeSurplusGates } from './gate.js'
import { type Heartbeat, type HeartbeatHost, startHeartbeat } from './heartbeat.js'
import { type KernelLock, kernelLockFile, takeKernelLock } from './kernel-lock.js'
import { lockfileLibrary } from './lockfile-library.js'
import { hasOwnerFile, type Owner, readOwner, removeOwner, writeOwner } from './owner.js'
import { fillReserve } from './reserve.js'

export interface Lock {
  /** An owner file was left behind: the last holder never released the lock. */
  readonly previousHolderDied: boolean
  /** Set for good once the lock or the directory is found changed. Cheap enough to read before every write. */
  readonly failure: MvccError | undefined
  /** What finds that out. A simulated disk has none. */
  readonly place?: Place | undefined
  /** Idempotent. */
  release(): Promise<void>
}

/** Gives `undefined` if someone else has the lock or is taking it. Only a success keeps anything. */
export async function claimLock(folder: string): Promise<Lock | undefined> {
  try {
    mkdirSync(folder, 0o700)
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error
  }
  const owner = readOwner(folder)
  if (holdsGate(folder, owner)) return undefined
  // An owner that we cannot read may be alive, and any of the gates may be its own.
  if (owner !== undefined || !hasOwnerFile(folder)) removeSurplusGates(folder, owner?.gate)
  const gate = enterGate(folder)
  if (gate === undefined) return undefined
  const claim = new Claim(folder, gate)
  let won = false
  try {
    won = await claim.complete()
    return won ? claim : undefined
  } finally {
    if (!won) await claim.release()
  }
}

function holdsGate(folder: string, owner: Owner | undefined): boolean {
  return owner !== undefined && gateState(folder, owner.gate) === 'held'
}

class Claim implements Lock, HeartbeatHost {
  previousHolderDied = false
  place: Place | undefined = undefined
  readonly #folder: string
  readonly #gate: Gate
  #kernelLock: KernelLock | undefined
  #heartbeat: Heartbeat | undefined
  #isOwner = false
  #released: Promise<void> | undefined

  constructor(folder: string, gate: Gate) {
    this.#folder = folder
    this.#gate = gate
  }

  get failure(): MvccError | undefined {
    return this.place?.failure
  }

  look(): void {
    if (this.#isOwner) this.place?.look()
  }

  ownFolder(): string | undefined {
    const folder = this.place === undefined ? this.#folder : this.place.reach(this.#folder)
    return folder !== undefined && gateState(folder, this.#gate.name) !== 'dropped' ? folder : undefined
  }

  /** The steps after the gate. */
  async complete(): Promise<boolean> {
    const folder = this.#folder
    this.place = new Place(dirname(folder))
    // The library loads while LevelDB syncs on its thread. If that fails, `startHeartbeat` tries again and reports it.
    this.#kernelLock = await takeKernelLock(folder, () => lockfileLibrary().catch(() => {}))
    if (this.#kernelLock === undefined) return false
    // A holder loses its kernel lock if its own process reads or copies LOCK, yet it still owns the store.
    const previous = readOwner(folder)
    if (holdsGate(folder, previous)) return false
    this.previousHolderDied = hasOwnerFile(folder)
    this.#heartbeat = await startHeartbeat(folder, this.#gate.name, this)
    this.place.lockMark = watchLock(folder, this.#gate, this.#heartbeat)
    removeStaleGates(folder, this.#gate, previous?.gate)
    // The last step that can fail, so a failed attempt keeps the evidence that the last holder died.
    writeOwner(folder, this.#gate)
    this.#isOwner = true
    fillReserve(folder)
    return true
  }

  release(): Promise<void> {
    this.#released ??= this.#release()
    return this.#released
  }

  async #release(): Promise<void> {
    try {
      const folder = this.ownFolder()
      if (this.#isOwner && folder !== undefined) removeOwner(folder, this.#gate)
      await this.#heartbeat?.stop()
      // The gate goes last: no other thread may open LOCK while we have it.
      await this.#kernelLock?.close()
    } catch (error) {
      throw ioError(`unlock ${dirname(this.#folder)}`, error)
    } finally {
      this.#gate.leave(this.ownFolder())
      this.place?.close()
    }
  }
}

/** Without any one of these, an opener or an offline tool could take the store for free. */
function watchLock(folder: string, gate: Gate, heartbeat: Heartbeat): Watch {
  const lockFile = kernelLockFile(folder)
  const locked = identityOf(lockFile)
  return () => {
    const isWhole =
      gateState(folder, gate.name) !== 'dropped' &&
      identityOf(lockFile) === locked &&
      identityOf(heartbeat.path) !== undefined
    return isWhole ? undefined : folder
  }
}
