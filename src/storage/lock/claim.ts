/** One attempt at the lock, and the lock that a successful attempt gives. */
import { mkdirSync } from 'node:fs'
import { dirname } from 'node:path'
import { codeOf, ioError, MvccError } from '../../errors.js'
import { enterGate, type Gate, gateState, removeStaleGates } from './gate.js'
import { type Heartbeat, startHeartbeat } from './heartbeat.js'
import { type KernelLock, takeKernelLock } from './kernel-lock.js'
import { lockfileLibrary } from './lockfile-library.js'
import { hasOwnerFile, type Owner, readOwner, removeOwner, writeOwner } from './owner.js'
import { fillReserve } from './reserve.js'

export interface Lock {
  /** An owner file was left behind: the last holder never released the lock. */
  readonly previousHolderDied: boolean
  /** `MVCC_LOCKED` once the lock is compromised. A plain field, cheap enough to read before every write. */
  readonly failure: MvccError | undefined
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
  if (holdsGate(folder, readOwner(folder))) return undefined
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

class Claim implements Lock {
  previousHolderDied = false
  failure: MvccError | undefined = undefined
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

  /** The steps after the gate. */
  async complete(): Promise<boolean> {
    const folder = this.#folder
    // The library loads while LevelDB syncs on its thread. If that fails, `startHeartbeat` tries again and reports it.
    this.#kernelLock = await takeKernelLock(folder, () => lockfileLibrary().catch(() => {}))
    if (this.#kernelLock === undefined) return false
    // A holder loses its kernel lock if its own process reads or copies LOCK, yet it still owns the store.
    const previous = readOwner(folder)
    if (holdsGate(folder, previous)) return false
    this.previousHolderDied = hasOwnerFile(folder)
    this.#heartbeat = await startHeartbeat(folder, this.#gate.name, (cause) => {
      this.failure = lostError(dirname(folder), cause)
    })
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
      if (this.#isOwner) removeOwner(this.#folder, this.#gate)
      await this.#heartbeat?.stop()
      // The gate goes last: no other thread may open LOCK while we have it.
      await this.#kernelLock?.close()
    } catch (error) {
      throw ioError(`unlock ${dirname(this.#folder)}`, error)
    } finally {
      this.#gate.leave()
    }
  }
}

function lostError(directory: string, cause: Error): MvccError {
  return new MvccError(
    'MVCC_LOCKED',
    `The lock on ${directory} was removed or taken over while the store was open, so writes have stopped. ` +
      'Close the store and open it again.',
    { cause },
  )
}
