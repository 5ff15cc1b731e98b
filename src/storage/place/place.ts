/**
 * The directory of an open store. Anyone may remove, rename or replace it, or a file in it, and the system tells us
 * nothing: a write to an open file goes on succeeding. So we look:
 *
 *   around each change by path   is this still our directory, with our manifest and our lock?
 *   before commits are answered  the same, and is every file there? At most once in `LOOK_EVERY_MS`
 *   at each heartbeat            the same, so that an idle store finds out too
 *
 * The first change that a look finds is final. No timer is involved in stopping commits, so a busy event loop or a
 * faked clock cannot put that off.
 */
import { MvccError } from '../../errors.js'
import { ANCHORS, HeldDirectory } from './held-directory.js'

/** Half of the 100 ms that we promise. */
export const LOOK_EVERY_MS = 50

/** Gives the path of an entry that is gone or is no longer ours. If it throws, it could not tell. */
export type Watch = () => string | undefined

export class Place {
  readonly directory: string
  failure: MvccError | undefined = undefined
  /** What shows that the directory is ours. They take a few system calls in all. */
  readonly marks = new Map<string, Watch>()
  /** What shows that it is whole. Their cost grows with the store. */
  readonly contents = new Map<string, Watch>()
  lockMark: Watch = () => undefined
  readonly #root: HeldDirectory
  readonly #held = new Set<HeldDirectory>()
  #lookedAtMs = -Infinity
  #changesInFlight = 0
  #isClosed = false

  constructor(directory: string) {
    this.directory = directory
    this.#root = this.hold(directory)
  }

  /** Keeps a directory open and among the marks, until `letGo` or `close`. */
  hold(path: string): HeldDirectory {
    const held = new HeldDirectory(path)
    this.#held.add(held)
    this.marks.set(path, () => held.findChange())
    return held
  }

  letGo(held: HeldDirectory): void {
    this.marks.delete(held.path)
    this.#held.delete(held)
    held.close()
  }

  /** Sets `failure` if anything has changed. */
  look(): void {
    this.#lookedAtMs = monotonicMs()
    this.#lookAt([...this.marks.values(), ...this.contents.values()])
  }

  lookIfDue(): void {
    if (monotonicMs() - this.#lookedAtMs >= LOOK_EVERY_MS) this.look()
  }

  assertOurs(): void {
    this.#lookAt(this.marks.values())
    if (this.failure !== undefined) throw this.failure
    if (this.#isClosed) throw new MvccError('MVCC_CLOSED', 'The store is closed.')
  }

  /** Runs `action` unless the directory has changed. Paths that it passes through `anchored` cannot go astray. */
  async change<Result>(action: () => Promise<Result>): Promise<Result> {
    this.assertOurs()
    this.#changesInFlight++
    try {
      return await action()
    } catch (error) {
      throw this.explain(error)
    } finally {
      this.#changesInFlight--
      this.#lookAt(this.marks.values())
      if (this.#isClosed) this.close()
    }
  }

  /** `path` lies in the directory. It is given back as it is where the system has no anchors. */
  anchored(path: string): string {
    const { anchor } = this.#root
    return anchor === undefined ? path : `${anchor}/${path.slice(this.directory.length).replace(/^\//, '')}`
  }

  /** `anchored`, for tidying up after a failure too. Gives `undefined` if the directory is out of reach. */
  reach(path: string): string | undefined {
    const isInReach =
      this.#root.anchor !== undefined || firstChange([this.marks.get(this.directory)]) === undefined
    return isInReach && !this.#isClosed ? this.anchored(path) : undefined
  }

  /** What to report for `error`: the change that lies behind it, or else itself with real paths for anchors. */
  explain(error: unknown): unknown {
    this.look()
    if (this.failure !== undefined) return this.failure
    const realPath = (anchor: string): string =>
      [...this.#held].find((held) => held.anchor === anchor)?.path ?? anchor
    for (let link = error; link instanceof Object; link = Reflect.get(link, 'cause')) {
      for (const field of ['message', 'stack', 'path', 'dest']) {
        const text: unknown = Reflect.get(link, field)
        if (typeof text === 'string') Reflect.set(link, field, text.replace(ANCHORS, realPath))
      }
    }
    return error
  }

  close(): void {
    this.#isClosed = true
    if (this.#changesInFlight === 0) for (const held of this.#held) this.letGo(held)
  }

  #lookAt(watches: Iterable<Watch>): void {
    if (this.failure !== undefined || this.#isClosed) return
    const changed = firstChange(watches)
    if (changed === undefined && firstChange([this.lockMark]) === undefined) return
    // The directory may have gone in the middle of this look. Then that is the news, and not what was in it.
    const cause = firstChange(this.marks.values()) ?? changed
    this.failure = cause === undefined ? lostLockError(this.directory) : changedError(this.directory, cause)
  }
}

/** The first use of `performance` loads a module, which would add a millisecond to every open. Tests fake it, too. */
export function monotonicMs(): number {
  return process.uptime() * 1000
}

export function firstChange(watches: Iterable<Watch | undefined>): string | undefined {
  for (const watch of watches) {
    try {
      const changed = watch?.()
      if (changed !== undefined) return changed
    } catch {
      // A shortage of descriptors, say, is no sign of a change. The next look tries again.
    }
  }
  return undefined
}

function changedError(directory: string, path: string): MvccError {
  const advice =
    path === directory
      ? 'Close the store, and open it where it is now.'
      : 'Call backup() to save what can still be read, then close the store.'
  return new MvccError(
    'MVCC_IO',
    `${path} was removed, moved or replaced while the store was open, so writes have stopped. ${advice}`,
    { file: path },
  )
}

function lostLockError(directory: string): MvccError {
  return new MvccError(
    'MVCC_LOCKED',
    `The lock on ${directory} was removed or taken over while the store was open, so writes have stopped. ` +
      'Close the store and open it again.',
  )
}
