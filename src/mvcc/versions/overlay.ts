/**
 * A layer over those below it. Where both have a key, the layer's version hides the other.
 *
 * A tombstone has to meet the key that it hides, so a long run of them cannot be passed over unread. But what
 * one reader finds in a range is kept in the layer's nodes, and the next one skips the range or adds it up.
 */
import type { Bytes } from '../../bytes.js'
import { beyond, covers, endingBefore, intersect, type KeyRange, overlaps, startingAt } from '../key-range.js'
import { type Cursor, NO_VERSIONS, type Version } from '../version.js'
import type { RangeNode, Tally } from './range-node.js'
import type { Layer, State } from './state.js'

/** After this many tombstones in a row, a scan asks whether the run is known, and notes it when it ends. */
const LONG_RUN = 16

/** One layer must always lie over the same contents, because its nodes remember them. */
export function overlay(layer: Layer | undefined, ts: number, below: State): State {
  return layer?.hasVersionsAt(ts) ? new Overlay(layer, ts, below) : below
}

class Overlay implements State {
  readonly layer: Layer
  readonly ts: number
  readonly below: State

  constructor(layer: Layer, ts: number, below: State) {
    this.layer = layer
    this.ts = ts
    this.below = below
  }

  get root(): RangeNode {
    return this.layer.nodesThrough(this.ts)
  }

  peek(key: Bytes): Version | undefined {
    return this.layer.peek(key, this.ts) ?? this.below.peek(key)
  }

  scan(range: KeyRange, reverse: boolean): Cursor {
    return new OverlayCursor(this, range, reverse)
  }

  tally(range: KeyRange): Tally {
    return this.#tallyUnder(this.root, range)
  }

  #tallyUnder(node: RangeNode, range: KeyRange): Tally {
    const isWhole = covers(range, node)
    const known = node.tallyAt(this.ts)
    if (known !== undefined && (isWhole || known.keys === 0)) return known
    const tally =
      node.children === undefined || node.minTs > this.ts
        ? this.#tallyByWalking(intersect(range, node))
        : this.#tallyOfChildren(node.children.slice(node.childAt(range.low)), range)
    if (isWhole) node.remember(tally, this.ts)
    return tally
  }

  #tallyOfChildren(children: readonly RangeNode[], range: KeyRange): Tally {
    const sum = { keys: 0, bytes: 0 }
    for (const child of children) {
      if (!overlaps(child, range)) break
      const { keys, bytes } = this.#tallyUnder(child, range)
      sum.keys += keys
      sum.bytes += bytes
    }
    return sum
  }

  #tallyByWalking(range: KeyRange): Tally {
    const below = this.below.tally(range)
    const tally = { ...below }
    const add = (version: Version | undefined, sign: number): void => {
      if (version === undefined || version.isTombstone) return
      tally.keys += sign
      tally.bytes += sign * (version.key.length + version.valueLength)
    }
    const versions = this.layer.visible(range, false, this.ts)
    for (let version = versions.next(); version !== undefined; version = versions.next()) {
      add(version, 1)
      if (below.keys > 0) add(this.below.peek(version.key), -1)
    }
    return tally
  }
}

class OverlayCursor implements Cursor {
  readonly #overlay: Overlay
  readonly #range: KeyRange
  readonly #reverse: boolean
  #upper = NO_VERSIONS
  #lower = NO_VERSIONS
  #above: Version | undefined
  /** Fetched only when needed, so that a scan that stops early touches no further page. */
  #below: Version | undefined
  #lastKey: Bytes | undefined

  constructor(overlay: Overlay, range: KeyRange, reverse: boolean) {
    this.#overlay = overlay
    this.#range = range
    this.#reverse = reverse
    this.#seek(range)
  }

  next(): Version | undefined {
    let version = this.#nextOfEither()
    if (version?.isTombstone) version = this.#pastTombstones(version)
    if (version !== undefined) this.#lastKey = version.key
    return version
  }

  #nextOfEither(): Version | undefined {
    const above = this.#above
    const below = this.#below ?? this.#lower.next()
    this.#below = undefined
    if (above === undefined) return below
    if (below === undefined) this.#lower = NO_VERSIONS
    else if (this.#reverse ? below.key > above.key : below.key < above.key) return below
    else if (below.key !== above.key) this.#below = below
    this.#above = this.#upper.next()
    return above
  }

  #pastTombstones(first: Version): Version | undefined {
    let version: Version | undefined = first
    let passed = 0
    for (; version?.isTombstone; version = this.#nextOfEither()) {
      if (++passed % LONG_RUN === 0) this.#skipKnownRun(version.key)
    }
    if (passed < LONG_RUN) return version
    let run = this.#range
    if (this.#lastKey !== undefined) run = beyond(run, this.#lastKey, this.#reverse)
    if (version !== undefined) run = beyond(run, version.key, !this.#reverse)
    this.#overlay.root.noteEmpty(run, this.#overlay.ts)
    return version
  }

  #skipKnownRun(passedKey: Bytes): void {
    const { root, ts } = this.#overlay
    const rest = beyond(this.#range, passedKey, this.#reverse)
    const leaf = root.firstLeaf(rest, this.#reverse, (node) => node.tallyAt(ts)?.keys !== 0)
    const unknown = leaf && (this.#reverse ? endingBefore(rest, leaf.high) : startingAt(rest, leaf.low))
    if (unknown !== rest) this.#seek(unknown)
  }

  #seek(range: KeyRange | undefined): void {
    const { layer, ts, below } = this.#overlay
    this.#upper = range === undefined ? NO_VERSIONS : layer.visible(range, this.#reverse, ts)
    this.#lower = range === undefined ? NO_VERSIONS : below.scan(range, this.#reverse)
    this.#above = this.#upper.next()
    this.#below = undefined
  }
}
