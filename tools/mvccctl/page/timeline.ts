import type { Version } from '../../../src/mvcc/version.js'
import type { Chain, Observer } from '../report/census.js'

const MAX_BANDS = 96
const COLUMNS = 128

/** Neighbouring keys, and how many of their versions fall in each column. */
export interface Band {
  first: Chain | undefined
  keys: number
  readonly versions: Float64Array
  readonly tombstones: Float64Array
}

/**
 * Counts versions on a grid of keys and timestamps. The grid has a fixed size: when something does not fit,
 * cells merge in pairs. Columns count back from the newest timestamp, where a collected store has its detail.
 */
export class Timeline implements Observer {
  readonly newestTs: number
  bands: Band[] = []
  keysPerBand = 1
  timestampsPerColumn = 1

  constructor(nextTs: number) {
    this.newestTs = nextTs - 1
  }

  version({ ts, isTombstone }: Version): void {
    const age = this.newestTs - ts
    while (age >= COLUMNS * this.timestampsPerColumn) this.#mergeColumns()
    const band = this.#openBand()
    const column = Math.floor(age / this.timestampsPerColumn)
    band.versions[column]++
    if (isTombstone) band.tombstones[column]++
  }

  chain(chain: Chain): void {
    const band = this.#openBand()
    band.first ??= chain
    band.keys++
  }

  #openBand(): Band {
    const last = this.bands.at(-1)
    if (last !== undefined && last.keys < this.keysPerBand) return last
    if (this.bands.length === MAX_BANDS) this.#mergeBands()
    const band = {
      first: undefined,
      keys: 0,
      versions: new Float64Array(COLUMNS),
      tombstones: new Float64Array(COLUMNS),
    }
    this.bands.push(band)
    return band
  }

  #mergeBands(): void {
    const kept = this.bands.filter((_, index) => index % 2 === 0)
    for (const [index, band] of kept.entries()) {
      const next = this.bands[2 * index + 1]
      band.keys += next.keys
      for (let column = 0; column < COLUMNS; column++) {
        band.versions[column] += next.versions[column]
        band.tombstones[column] += next.tombstones[column]
      }
    }
    this.bands = kept
    this.keysPerBand *= 2
  }

  #mergeColumns(): void {
    for (const counts of this.bands.flatMap(({ versions, tombstones }) => [versions, tombstones])) {
      for (let column = 0; column < COLUMNS / 2; column++)
        counts[column] = counts[2 * column] + counts[2 * column + 1]
      counts.fill(0, COLUMNS / 2)
    }
    this.timestampsPerColumn *= 2
  }
}
