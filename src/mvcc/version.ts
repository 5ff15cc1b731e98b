import { type Bytes, readBytes, toBuffer } from '../bytes.js'

/** One version of one key. Its value lies from `start` to `end` of `source`, which a tombstone lacks. */
export class Version {
  readonly key: Bytes
  readonly ts: number
  readonly start: number
  readonly end: number
  readonly #source: Buffer | undefined

  constructor(key: Bytes, ts: number, source: Buffer | undefined, start: number, end: number) {
    this.key = key
    this.ts = ts
    this.start = start
    this.end = end
    this.#source = source
  }

  static of(key: Bytes, ts: number, value: Bytes | undefined): Version {
    return new Version(key, ts, value === undefined ? undefined : toBuffer(value), 0, value?.length ?? 0)
  }

  get source(): Buffer | undefined {
    return this.#source
  }

  get isTombstone(): boolean {
    return this.#source === undefined
  }

  get valueLength(): number {
    return this.end - this.start
  }

  get value(): Bytes | undefined {
    const { source } = this
    return source && readBytes(source, this.start, this.end)
  }

  /** The same version in memory of its own. */
  copy(): Version {
    const source = this.#source && Buffer.from(this.#source.subarray(this.start, this.end))
    return new Version(this.key, this.ts, source, 0, this.valueLength)
  }
}

/** The delete of a row that had expired. Only a feed tells it from any other. */
export class Expiry extends Version {
  constructor(key: Bytes, ts: number) {
    super(key, ts, undefined, 0, 0)
  }
}

/** Gives versions in order, then `undefined` for good. */
export interface Cursor {
  next(): Version | undefined
}

export const NO_VERSIONS: Cursor = { next: () => undefined }

/** Merges two ascending cursors of all versions. Where both have a key, `older` goes first. */
export function interleave(older: Cursor, newer: Cursor): Cursor {
  let late = newer.next()
  if (late === undefined) return older
  let early = older.next()
  return {
    next(): Version | undefined {
      let version: Version | undefined
      if (early !== undefined && (late === undefined || early.key <= late.key)) {
        version = early
        early = older.next()
      } else if (late !== undefined) {
        version = late
        late = newer.next()
      }
      return version
    },
  }
}

export interface CommitStamp {
  readonly ts: number
  /** Wall-clock milliseconds, never lower than an earlier commit's. */
  readonly time: number
}

/** How far collection has gone. It is a rule that readers apply, and checkpoints then make physical. */
export interface Horizons {
  /** A version is gone if the next version of its key is at or before this. */
  readonly horizon: number
  /** A tombstone is gone if it is at or before this. Never above `horizon`. */
  readonly purgeHorizon: number
  /** Whoever leaves a tombstone out for good says so here. */
  readonly purges?: { note(key: Bytes, ts: number): void }
}

/** `successorTs` is that of the key's next version, or `Infinity`. */
export function isCollected(
  horizons: Horizons,
  ts: number,
  isTombstone: boolean,
  successorTs: number,
): boolean {
  return successorTs <= horizons.horizon || (isTombstone && ts <= horizons.purgeHorizon)
}
