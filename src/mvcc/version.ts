import { type Bytes, readBytes } from '../bytes.js'

/** One version of one key. The value is a string of its own, a span of a page, or absent in a tombstone. */
export class Version {
  readonly key: Bytes
  readonly ts: number
  readonly source: Bytes | Buffer | undefined
  readonly start: number
  readonly end: number

  constructor(key: Bytes, ts: number, source: Bytes | Buffer | undefined, start: number, end: number) {
    this.key = key
    this.ts = ts
    this.source = source
    this.start = start
    this.end = end
  }

  static of(key: Bytes, ts: number, value: Bytes | undefined): Version {
    return new Version(key, ts, value, 0, value === undefined ? 0 : value.length)
  }

  get isTombstone(): boolean {
    return this.source === undefined
  }

  get valueLength(): number {
    return this.end - this.start
  }

  get value(): Bytes | undefined {
    return typeof this.source === 'object' ? readBytes(this.source, this.start, this.end) : this.source
  }
}

/** Gives versions in order, then `undefined` for good. */
export interface Cursor {
  next(): Version | undefined
}

export interface CommitStamp {
  readonly ts: number
  /** Wall-clock milliseconds, never lower than an earlier commit's. */
  readonly time: number
}

export interface Commit extends CommitStamp {
  readonly keys: readonly Bytes[]
}

export interface CommitRecord extends Commit {
  /** Parallel to `keys`. A delete is `undefined`. */
  readonly values: readonly (Bytes | undefined)[]
}

/** How far collection has gone. It is a rule that readers apply, and checkpoints then make physical. */
export interface Horizons {
  /** A version is gone if the next version of its key is at or before this. */
  readonly horizon: number
  /** A tombstone is gone if it is at or before this. Never above `horizon`. */
  readonly purgeHorizon: number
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
