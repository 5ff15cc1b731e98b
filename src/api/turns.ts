/**
 * Keeps the retries on a hot key from becoming a storm. Transactions that lost on the same key queue up and
 * run again one at a time. A turn ends when its commit is ordered, not synced, so many share one sync.
 *
 * A turn is not a lock. It lapses, so a holder that waits for someone behind it only causes a delay.
 */
// Not the globals: a user's test may fake those, and a turn would then never lapse.
import { clearTimeout, setTimeout } from 'node:timers'
import type { Bytes } from '../bytes.js'
import { KeyMap } from '../mvcc/key-map.js'

export class Turn {
  readonly key: Bytes
  readonly leaseMs: number
  /** Resolves when the turn comes. */
  readonly granted: Promise<void>
  grant!: () => void
  next: Turn | undefined
  isOver = false
  timer: NodeJS.Timeout | undefined

  constructor(key: Bytes, leaseMs: number) {
    this.key = key
    this.leaseMs = leaseMs
    this.granted = new Promise((resolve) => {
      this.grant = resolve
    })
  }

  get hasCome(): boolean {
    return this.timer !== undefined
  }
}

interface Claim {
  readonly covers: (key: Bytes) => boolean
  /** Those who let the holder commit first. */
  readonly yielding: (() => void)[]
}

interface Line {
  holder: Turn
  last: Turn
}

export class Turns {
  readonly #lines = new KeyMap<Line>()
  /** Oldest first. */
  readonly #claims = new Map<Turn, Claim>()

  /** Queues on `key`. A holder that has lost on the same key again stays in front. */
  rejoin(previous: Turn | undefined, key: Bytes, leaseMs: number): Turn {
    const turn = new Turn(key, leaseMs)
    const line = this.#lines.get(key)
    if (line === undefined) {
      this.#lines.set(key, { holder: turn, last: turn })
      this.#start(turn)
    } else {
      const ahead = line.holder === previous ? previous : line.last
      turn.next = ahead.next
      ahead.next = turn
      if (ahead === line.last) line.last = turn
    }
    if (previous !== undefined) this.leave(previous)
    return turn
  }

  /** Ends a turn, or gives up waiting for it. */
  leave(turn: Turn): void {
    if (turn.isOver) return
    turn.isOver = true
    clearTimeout(turn.timer)
    for (const resume of this.#claims.get(turn)?.yielding ?? []) resume()
    this.#claims.delete(turn)
    const line = this.#lines.get(turn.key)
    if (line?.holder !== turn) return
    let next = turn.next
    while (next?.isOver) next = next.next
    if (next === undefined) this.#lines.delete(turn.key)
    else {
      line.holder = next
      this.#start(next)
    }
  }

  /** For a holder that keeps losing to newcomers: they wait to write what it `covers` until the turn ends. */
  claim(turn: Turn, covers: (key: Bytes) => boolean): void {
    if (!turn.isOver) this.#claims.set(turn, { covers, yielding: [] })
  }

  /** Resolves when a claim on one of `writes` has ended. `undefined` if there is none to respect. */
  yieldToClaim(writes: { keys(): Iterable<Bytes> }, own: Turn | undefined): Promise<void> | undefined {
    if (this.#claims.size === 0) return undefined
    for (const [turn, { covers, yielding }] of this.#claims) {
      // A claimant gives way to older claims only, so no two wait for each other.
      if (turn === own) break
      for (const key of writes.keys()) {
        if (covers(key)) return new Promise((resolve) => yielding.push(resolve))
      }
    }
    return undefined
  }

  #start(turn: Turn): void {
    turn.timer = setTimeout(() => this.leave(turn), turn.leaseMs)
    turn.grant()
  }
}
