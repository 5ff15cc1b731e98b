import type { Random } from '../random.js'

/** Small, so that even a short frame spans several. */
const SECTOR_BYTES = 64
const EMPTY = Buffer.alloc(0)

type Change = { readonly offset: number; readonly bytes: Buffer } | { readonly length: number }

/** How much of what was not synced a crash keeps. The extremes find faults that the middle rarely does. */
export function survivalRate(random: Random): number {
  return random.pick([0, 0.3, 0.5, 0.7, 0.9, 1])
}

function resized(bytes: Buffer, length: number): Buffer {
  const copy = Buffer.allocUnsafe(length)
  return copy.fill(0, bytes.copy(copy))
}

function changed(bytes: Buffer, change: Change): Buffer {
  if ('length' in change) return resized(bytes, change.length)
  const copy = resized(bytes, Math.max(bytes.length, change.offset + change.bytes.length))
  copy.set(change.bytes, change.offset)
  return copy
}

/** A file, as the page cache shows it and as the device has it. It is immutable, so a copy of a disk is cheap. */
export class FileState {
  readonly cached: Buffer
  readonly #durable: Buffer
  readonly #unsynced: readonly Change[]
  /** A failed sync left the cache with bytes that it will never write. */
  readonly #hasFalselyCleanBytes: boolean

  constructor(
    cached: Buffer = EMPTY,
    durable = cached,
    unsynced: readonly Change[] = [],
    falselyClean = false,
  ) {
    this.cached = cached
    this.#durable = durable
    this.#unsynced = unsynced
    this.#hasFalselyCleanBytes = falselyClean
  }

  after(change: Change): FileState {
    const unsynced = [...this.#unsynced, change]
    return new FileState(changed(this.cached, change), this.#durable, unsynced, this.#hasFalselyCleanBytes)
  }

  afterSync(): FileState {
    if (!this.#hasFalselyCleanBytes) return new FileState(this.cached)
    const durable = resized(this.#unsynced.reduce(changed, this.#durable), this.cached.length)
    return new FileState(this.cached, durable, [], !durable.equals(this.cached))
  }

  /** As on Linux: whatever was not written is marked clean all the same, so the next sync succeeds without it. */
  afterFailedSync(random: Random): FileState {
    return new FileState(this.cached, this.#partlyWritten(random), [], true)
  }

  /** The kernel drops the clean pages, and reads them from the device again. */
  afterEviction(): FileState {
    if (!this.#hasFalselyCleanBytes) return this
    return new FileState(this.#unsynced.reduce(changed, this.#durable), this.#durable, this.#unsynced)
  }

  afterPowerCut(random: Random): FileState {
    return new FileState(this.#partlyWritten(random))
  }

  /** Each sector of each write lands, or tears, or is lost, by itself. New space may hold anything. */
  #partlyWritten(random: Random): Buffer {
    if (this.#unsynced.length === 0) return this.#durable
    const rate = survivalRate(random)
    let bytes = Buffer.from(this.#durable) as Buffer
    for (const change of this.#unsynced) {
      if ('length' in change) {
        if (random.chance(rate)) bytes = resized(bytes, change.length)
        continue
      }
      const { offset } = change
      const end = offset + change.bytes.length
      const oldLength = bytes.length
      if (end > oldLength) {
        const length = random.chance(rate) ? end : oldLength + random.below(end - oldLength + 1)
        bytes = resized(bytes, length).fill(random.chance(0.7) ? 0 : random.below(256), oldLength)
      }
      for (let from = offset; from < Math.min(end, bytes.length); ) {
        const to = Math.min(end, from - (from % SECTOR_BYTES) + SECTOR_BYTES)
        const keptTo = random.chance(rate) ? to : random.chance(0.2) ? from + random.below(to - from) : from
        change.bytes.copy(bytes, from, from - offset, keptTo - offset)
        from = to
      }
    }
    return bytes
  }
}
