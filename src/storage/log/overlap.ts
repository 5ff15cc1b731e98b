/** How many frames overlap before one goes alone again, to measure whether that still pays. */
const FRAMES_PER_MEASUREMENT = 32

/**
 * Decides whether writers should work while the disk does. In one group they take turns with it: all wait for
 * a sync, then all prepare their next commits. In two groups one prepares while the other waits, but each
 * commit waits behind another sync. That wins exactly when preparing takes longer than a sync.
 */
export class Overlap {
  readonly #clock: () => number
  #frameStartedAt = 0
  #syncedAt = 0
  #syncMs = Infinity
  #framesLeft = 0
  #wasSplit = false

  constructor(clock: () => number) {
    this.#clock = clock
  }

  frameStarts(): void {
    this.#frameStartedAt = this.#clock()
    const preparingMs = this.#frameStartedAt - this.#syncedAt
    if (!this.#wasSplit) this.#framesLeft = preparingMs > this.#syncMs ? FRAMES_PER_MEASUREMENT : 0
  }

  /** Of the records just synced, how many to answer before the next frame starts. `queued` are in it already. */
  answerFirst(synced: number, queued: number): number {
    this.#syncedAt = this.#clock()
    this.#syncMs = this.#syncedAt - this.#frameStartedAt
    this.#wasSplit = this.#framesLeft-- > 0 && synced > 1
    return this.#wasSplit ? Math.max(0, Math.ceil((synced - queued) / 2)) : synced
  }
}
