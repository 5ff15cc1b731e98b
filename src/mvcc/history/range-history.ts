/** What was written to one range, found through its keys. The cost does not grow with the commits elsewhere. */
import type { Engine } from '../engine.js'
import { KeyMap } from '../key-map.js'
import type { KeyRange } from '../key-range.js'
import type { Version } from '../version.js'
import type { VersionStore } from '../versions/version-store.js'

/** The stored versions in the range after `afterTs` and up to `throughTs`, in no set order and not for their values. */
export function* versionsBetween(
  store: VersionStore,
  range: KeyRange,
  afterTs: number,
  throughTs: number,
): Generator<Version> {
  const seen = new KeyMap<true>()
  for (const key of store.keysChangedAfter(afterTs, range)) {
    if (seen.get(key)) continue
    let version = store.peek(key, throughTs)
    for (; version !== undefined && version.ts > afterTs; version = store.peek(key, version.ts - 1)) {
      seen.set(key, true)
      yield version
    }
  }
}

/** `ts`, or the horizon if collection has passed `ts` and the range is sure to have had no write in between. */
export function skipQuietPast({ store, collector }: Engine, range: KeyRange, ts: number): number {
  const { horizon, floor, purges } = collector.retention
  if (ts >= horizon || ts < floor || purges.mayHaveAfter(range, ts)) return ts
  return versionsBetween(store, range, ts, horizon).next().done ? horizon : ts
}
