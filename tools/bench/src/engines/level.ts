import { ClassicLevel } from 'classic-level'
import type { Row } from '../data.js'
import type { Store } from './engine.js'
import { GroupCommit } from './group-commit.js'

const SYNC = { sync: true }
const MIB = 2 ** 20

/** JSON beats msgpackr here: the binding makes a string faster than a Buffer. Chained batches beat arrays. */
export async function openLevel(directory: string): Promise<Store> {
  const db = new ClassicLevel<string, string>(directory, {
    cacheSize: 256 * MIB,
    writeBufferSize: 64 * MIB,
    maxFileSize: 32 * MIB,
  })
  await db.open()

  function get(key: string): Row | undefined {
    const value = db.getSync(key)
    return value === undefined ? undefined : JSON.parse(value)
  }

  function putMany(keys: readonly string[], rows: readonly Row[]): Promise<void> {
    const batch = db.batch()
    for (let i = 0; i < keys.length; i++) batch.put(keys[i], JSON.stringify(rows[i]))
    return batch.write(SYNC)
  }

  let lastTransaction = Promise.resolve()
  return {
    get,
    put: (key, row) => db.put(key, JSON.stringify(row), SYNC),
    async scan(from, limit, visit) {
      const entries = await db.iterator({ gte: from, limit, highWaterMarkBytes: MIB, fillCache: true }).all()
      for (const [key, value] of entries) visit(key, JSON.parse(value))
    },
    putMany,
    // LevelDB has no transactions, so read-modify-writes take turns.
    transact(body) {
      lastTransaction = lastTransaction.then(() => {
        const batch = db.batch()
        body({ get, put: (key, row) => batch.put(key, JSON.stringify(row)) })
        return batch.write(SYNC)
      })
      return lastTransaction
    },
    compact: () => db.compactRange('', '~'),
    close: () => db.close(),
  }
}

export async function openGroupedLevel(directory: string): Promise<Store> {
  const store = await openLevel(directory)
  const group = new GroupCommit(store)
  return {
    ...store,
    put: (key, row) => group.put(key, row),
    transact(body) {
      body(group)
      return group.synced()
    },
  }
}
