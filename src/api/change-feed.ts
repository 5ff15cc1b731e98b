import type { Engine } from '../mvcc/engine.js'
import { Feed } from '../mvcc/history/feed.js'
import { Expiry } from '../mvcc/version.js'
import { withCleanup } from './cleanup.js'
import { assertReadsAt } from './dropped-encodings.js'
import { Dispatcher } from './feeds/dispatcher.js'
import { Follower } from './feeds/follower.js'
import type { KeyspaceCodec } from './keyspace-codec.js'
import type { ChangesOptions } from './option-types.js'
import { BOUNDS_RULES, CHANGES_RULES, checkOptions } from './options.js'
import type { Change, ChangeSet } from './types.js'

/** A feed that is dropped without being ended must not hold history back. Weak, so the store can go too. */
const abandoned = new FinalizationRegistry<{ dispatcher: WeakRef<Dispatcher>; follower: WeakRef<Follower> }>(
  (held) => {
    const follower = held.follower.deref()
    if (follower !== undefined) held.dispatcher.deref()?.remove(follower)
  },
)

/** The position is taken at this call, not at the first `next`. */
export function followChanges<K, V>(
  engine: Engine,
  codec: KeyspaceCodec,
  options: ChangesOptions<K> | undefined,
): AsyncIterableIterator<ChangeSet<K, V>> {
  const { after, range, signal } = checkOptions(options, CHANGES_RULES, 'changes')
  const bounds = codec.encodeBounds(checkOptions(range, BOUNDS_RULES, "a feed's range"))
  const feed = new Feed(engine, after, bounds)
  const follower = new Follower(feed)
  const dispatcher = Dispatcher.of(engine)
  dispatcher.add(follower)
  let isStopped = false

  const interrupt = (): void => dispatcher.remove(follower)
  const stop = (): void => {
    isStopped = true
    signal?.removeEventListener('abort', interrupt)
    interrupt()
  }

  async function* follow(): AsyncGenerator<ChangeSet<K, V>, void> {
    let hasTurn = false
    try {
      while (!isStopped) {
        signal?.throwIfAborted()
        // Closing ends a feed quietly only if it has missed nothing.
        if (engine.isClosed && feed.hasReadThrough(engine.pending.orderedTs)) return
        engine.assertOpen()
        feed.moveUp()
        if (feed.isIdle && engine.pending.failure !== undefined) throw engine.pending.failure
        if (feed.isIdle || !(hasTurn || dispatcher.budget.tryEnter(follower))) {
          await dispatcher.waitForTurn(follower)
          hasTurn = true
          continue
        }
        hasTurn = false
        const commit = dispatcher.read(follower)
        if (commit === undefined || commit.versions.length === 0) continue
        // The last deletes of a drop are in the commit that ends it.
        assertReadsAt(engine, codec, commit.ts - 1)
        const changes = commit.versions.map((version): Change<K, V> => {
          const change = {
            key: codec.decodeKey(version.key) as K,
            value: codec.decodeValue(version) as V | undefined,
          }
          return version instanceof Expiry ? { ...change, expired: true } : change
        })
        yield { commitTs: commit.ts, changes }
      }
    } finally {
      stop()
    }
  }

  if (signal?.aborted) interrupt()
  else signal?.addEventListener('abort', interrupt, { once: true })
  const generator = follow()
  abandoned.register(generator, { dispatcher: new WeakRef(dispatcher), follower: new WeakRef(follower) })
  return withCleanup(generator, stop)
}
