import type { ClassicLevel } from 'classic-level'
import type { Row } from '../data.js'
import type { OpenStore, Store } from './engine.js'
import { takingTurns } from './turns.js'

const SYNC = { sync: true }
const MIB = 2 ** 20

export async function level(cacheSize = 256 * MIB): Promise<OpenStore> {
  const { ClassicLevel } = await import('classic-level')
  const options = { cacheSize, writeBufferSize: 64 * MIB, maxFileSize: 32 * MIB }
  return (directory) => asStore(new ClassicLevel(directory, options))
}

/** JSON beats msgpackr here: the binding makes a string faster than a Buffer. Chained batches beat arrays. */
async function asStore(db: ClassicLevel<string, string>): Promise<Store> {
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

  const transact = takingTurns({ get, putMany })
  return {
    get,
    put: (key, row) => db.put(key, JSON.stringify(row), SYNC),
    async scan(from, limit, visit) {
      const entries = await db.iterator({ gte: from, limit, highWaterMarkBytes: MIB, fillCache: true }).all()
      for (const [key, value] of entries) visit(key, JSON.parse(value))
    },
    putMany,
    transact,
    transactAwaiting: transact,
    compact: () => db.compactRange('', '~'),
    close: () => db.close(),
  }
}
