import type { Bytes } from '../../bytes.js'
import { KeyMap } from '../../mvcc/key-map.js'
import { contains, isBelow, type KeyRange, keyAfter } from '../../mvcc/key-range.js'
import { firstIndex } from '../../mvcc/search.js'
import type { Version } from '../../mvcc/version.js'
import type { DataRef } from '../../mvcc/versions/tree/page-ref.js'
import { comparePlaces, type Place } from '../../mvcc/versions/tree/page-summary.js'
import { ApartVersion } from '../../mvcc/versions/tree/page-version.js'
import { Findings } from '../verify/findings.js'
import { versionsOf } from '../verify/page-check.js'
import type { TreeStep } from '../verify/tree-walk.js'
import type { CarvedPages } from './carved-pages.js'

/** Both ends belong to it. Without `last` it has no end. */
export interface Hole {
  readonly first: Bytes
  last: Bytes | undefined
}

/** Adds a hole that starts at or after all of `holes`, and joins it to one that it touches. */
export function appendHole(holes: Hole[], { first, last }: Hole): void {
  const previous = holes.at(-1)
  if (previous === undefined || (previous.last !== undefined && previous.last < first))
    holes.push({ first, last })
  else if (previous.last !== undefined && (last === undefined || last > previous.last)) previous.last = last
}

export function hasHoleAt(holes: readonly Hole[], key: Bytes): boolean {
  const after = firstIndex(holes.length, (at) => holes[at].first > key)
  return after > 0 && key <= (holes[after - 1].last ?? key)
}

type Guess = (from: Place, before: Place | undefined) => readonly DataRef[]

/** The pages of one tree of versions that can be read, and the holes among them. They are added in order. */
export class SalvagedTree {
  readonly holes: Hole[] = []
  /** Where a key's newest version in this tree may be in a hole. */
  readonly doubts: KeyRange[] = []
  /** The first key of each doubt. No other can have older versions outside the hole. */
  readonly staleKeys = new KeyMap<true>()
  readonly #carved: CarvedPages
  readonly #guess: Guess | undefined
  /** A guessed page may reach past its hole, so it comes with a limit. */
  readonly #pages: { readonly ref: DataRef; readonly before?: Place }[] = []

  /** With `guess`, holes are filled with the pages that it gives. */
  constructor(carved: CarvedPages, guess: Guess | undefined) {
    this.#carved = carved
    this.#guess = guess
  }

  /** A large value that is lost costs its own key, and no other. */
  addPage({ ref, versions, lostValues, following }: TreeStep & { kind: 'data' }): void {
    this.#pages.push({ ref })
    for (const lost of lostValues) {
      appendHole(this.holes, { first: lost.key, last: lost.key })
      const next = versions.at(versions.indexOf(lost) + 1) ?? following
      if (next?.key !== lost.key) this.#addDoubt(lost.key, keyAfter(lost.key))
    }
  }

  /** The key that follows a hole belongs to it: its older versions may have been there. */
  addHole(first: Place, following: Place | undefined): void {
    appendHole(this.holes, { first: first.key, last: following?.key })
    if (following?.key !== first.key) this.#addDoubt(first.key, following?.key)
    for (const ref of this.#guess?.(first, following) ?? []) this.#pages.push({ ref, before: following })
  }

  /** By key and timestamp, but guessed pages may overlap their neighbours. */
  *versions(range: KeyRange, isWanted: (version: Version) => boolean): Generator<Version, undefined> {
    const pages = this.#pages
    const first = Math.max(0, firstIndex(pages.length, (at) => pages[at].ref.key >= range.low) - 1)
    for (const { ref, before } of pages.slice(first)) {
      if (!isBelow(ref.key, range.high)) return
      for (const version of versionsOf(this.#carved.loadData(ref), this.#carved)) {
        if (before !== undefined && comparePlaces(version, before) >= 0) break
        if (contains(range, version.key) && isWanted(version) && isReadable(version)) yield version
      }
    }
  }

  #addDoubt(low: Bytes, high: Bytes | undefined): void {
    this.doubts.push({ low, high })
    this.staleKeys.set(low, true)
  }
}

function isReadable(version: Version): boolean {
  return !(version instanceof ApartVersion) || new Findings().attempt(() => version.source) !== undefined
}
