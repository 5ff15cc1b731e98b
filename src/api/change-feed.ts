import type { Engine } from '../mvcc/engine.js'
import { Feed } from '../mvcc/feed.js'
import { Pacer } from '../storage/pacer.js'
import { withCleanup } from './cleanup.js'
import type { KeyspaceCodec } from './keyspace-codec.js'
import type { ChangesOptions } from './option-types.js'
import { BOUNDS_RULES, CHANGES_RULES, checkOptions } from './options.js'
import type { ChangeSet } from './types.js'

const SLICE_MS = 2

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

  const nextEvent = (): Promise<void> =>
    new Promise((resolve) => {
      wake = (): void => {
        unwatch()
        signal?.removeEventListener('abort', wake)
        resolve()
      }
      const unwatch = engine.pending.watch(wake)
      signal?.addEventListener('abort', wake)
    })

  async function* follow(): AsyncGenerator<ChangeSet<K, V>, void> {
    const pacer = new Pacer(SLICE_MS)
    try {
      while (!isStopped) {
        signal?.throwIfAborted()
        // Closing ends a feed quietly only if it has missed nothing.
        if (engine.isClosed && feed.position >= engine.pending.orderedTs) return
        engine.assertOpen()
        const commit = feed.next()
        if (commit === undefined) {
          if (engine.pending.failure !== undefined) throw engine.pending.failure
          await nextEvent()
          continue
        }
        const changes = commit.versions.map((version) => ({
          key: codec.decodeKey(version.key) as K,
          value: codec.decodeValue(version) as V | undefined,
        }))
        if (changes.length > 0) yield { commitTs: commit.ts, changes }
        if (pacer.isDue) await pacer.pause()
      }
    } finally {
      feed.close()
    }
  }

  return withCleanup(follow(), () => {
    isStopped = true
    feed.close()
    wake()
  })
}
