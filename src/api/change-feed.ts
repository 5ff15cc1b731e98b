// Not the globals: a user's test may fake those, and a feed would then stall while it catches up.
import { clearImmediate, setImmediate } from 'node:timers'
import type { Engine } from '../mvcc/engine.js'
import { Feed } from '../mvcc/history/feed.js'
import { withCleanup } from './cleanup.js'
import type { KeyspaceCodec } from './keyspace-codec.js'
import type { ChangesOptions } from './option-types.js'
import { BOUNDS_RULES, CHANGES_RULES, checkOptions } from './options.js'
import type { ChangeSet } from './types.js'

const MIN_SLICE_MS = 2
const MAX_SLICE_MS = 50

/**
 * Lets the event loop turn while a feed has a backlog. A slice lasts as long as the pause before it: with a
 * fixed one, busy writers would outrun even a consumer that does nothing.
 */
class FairShare {
  #sliceEnd = performance.now() + MIN_SLICE_MS

  get isSpent(): boolean {
    return performance.now() >= this.#sliceEnd
  }

  async pauseFor(event: Promise<void>): Promise<void> {
    const start = performance.now()
    await event
    const now = performance.now()
    this.#sliceEnd = now + Math.min(Math.max(now - start, MIN_SLICE_MS), MAX_SLICE_MS)
  }
}

/** A feed that is dropped without being ended must not hold history back. Weak, so the store can go too. */
const abandoned = new FinalizationRegistry<WeakRef<Feed>>((feed) => feed.deref()?.close())

/** The position is taken at this call, not at the first `next`. */
export function followChanges<K, V>(
  engine: Engine,
  codec: KeyspaceCodec,
  options: ChangesOptions<K> | undefined,
): AsyncIterableIterator<ChangeSet<K, V>> {
  const { after, range, signal } = checkOptions(options, CHANGES_RULES, 'changes')
  const bounds = codec.encodeBounds(checkOptions(range, BOUNDS_RULES, "a feed's range"))
  const feed = new Feed(engine, after, bounds)
  let isStopped = false
  let wake = (): void => {}

  const stop = (): void => {
    isStopped = true
    signal?.removeEventListener('abort', interrupt)
    interrupt()
  }
  const interrupt = (): void => {
    feed.close()
    wake()
  }
  const nextEvent = (): Promise<void> =>
    new Promise((resolve) => {
      const unwatch = engine.pending.watch(resolve)
      wake = (): void => {
        unwatch()
        resolve()
      }
    })
  // In memory, a loop of awaited commits never lets the event loop turn, so a commit ends the pause too.
  const nextTurn = (): Promise<void> => {
    const event = nextEvent()
    const immediate = setImmediate(wake)
    return event.then(() => clearImmediate(immediate))
  }

  async function* follow(): AsyncGenerator<ChangeSet<K, V>, void> {
    const share = new FairShare()
    try {
      while (!isStopped) {
        signal?.throwIfAborted()
        // Closing ends a feed quietly only if it has missed nothing.
        if (engine.isClosed && feed.position >= engine.pending.orderedTs) return
        engine.assertOpen()
        const commit = feed.next()
        if (commit === undefined) {
          if (engine.pending.failure !== undefined) throw engine.pending.failure
          await share.pauseFor(nextEvent())
          continue
        }
        const changes = commit.versions.map((version) => ({
          key: codec.decodeKey(version.key) as K,
          value: codec.decodeValue(version) as V | undefined,
        }))
        if (changes.length > 0) yield { commitTs: commit.ts, changes }
        if (share.isSpent) await share.pauseFor(nextTurn())
      }
    } finally {
      stop()
    }
  }

  if (signal?.aborted) interrupt()
  else signal?.addEventListener('abort', interrupt, { once: true })
  const generator = follow()
  abandoned.register(generator, new WeakRef(feed))
  return withCleanup(generator, stop)
}
