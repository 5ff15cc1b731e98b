import type { Cursor, Version } from '../version.js'

/** Merges two cursors of one version a key. Where both have a key, `upper` hides `lower`. */
export function overlay(upper: Cursor, lower: Cursor, reverse: boolean): Cursor {
  let above = upper.next()
  if (above === undefined) return lower
  // Fetched only when needed, so that a scan that stops early touches no further page.
  let below: Version | undefined
  let lowerEnded = false
  return {
    next(): Version | undefined {
      if (below === undefined && !lowerEnded) {
        below = lower.next()
        lowerEnded = below === undefined
      }
      if (
        above === undefined ||
        (below !== undefined && (reverse ? below.key > above.key : below.key < above.key))
      ) {
        const version = below
        below = undefined
        return version
      }
      const version = above
      if (below?.key === version.key) below = undefined
      above = upper.next()
      return version
    },
  }
}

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
