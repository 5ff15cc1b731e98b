import { MiB } from '../../limits.js'
import type { Feed } from '../../mvcc/history/feed.js'

/** Beyond this, the commits that add to a feed's unread changes are paced. */
const BEHIND_BYTES = MiB

/** A feed, and what its consumer is doing. */
export class Follower {
  readonly feed: Feed
  /** Whether the consumer has read a commit since the pacing last looked. */
  hasRead = false
  /** Writers have waited for it in vain, and do so no more while it is behind. */
  isSlow = false
  /** Whether the consumer waits for a change, and not yet for its share of time. */
  isAsleep = false
  /** Set while the consumer waits for either. Only then is the consumer kept from the garbage collector. */
  #resume: (() => void) | undefined

  constructor(feed: Feed) {
    this.feed = feed
  }

  get isBehind(): boolean {
    return this.feed.unreadBytes > BEHIND_BYTES
  }

  get isWaiting(): boolean {
    return this.#resume !== undefined
  }

  /** Resolves at the next `wake`. */
  wait(): Promise<void> {
    this.feed.excuseWait()
    return new Promise((resolve) => {
      this.#resume = resolve
    })
  }

  wake(): void {
    this.#resume?.()
    this.#resume = undefined
    this.isAsleep = false
  }
}
