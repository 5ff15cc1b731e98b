import assert from 'node:assert/strict'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { checkRowQuickly, hash, keyOf, type Row, rowOf } from '../data.js'
import { asStore } from '../engines/mvccdb.js'
import { median } from '../median.js'
import { importStore } from '../store.js'
import { Clients } from './clients.js'
import { liveMemoryMib } from './memory.js'
import { checkRows, loadRows } from './rows.js'
import { MILLION, scaled, type Workload } from './workload.js'

const SERIALIZABLE = { isolation: 'serializable' } as const
const RIVAL_COMMITS = 8
const CONFLICT_EVERY = 16

/**
 * Times the call that validates and orders a commit, in memory so that no sync hides it. The transaction
 * reads keys, a range and a predicate in the lower half of the store while rivals write in the upper half.
 */
export const validationCost =
  (keyCount: number): Workload =>
  async (job) => {
    const count = scaled(job, keyCount)
    const half = count >> 1
    const { open } = await importStore()
    const db = await open<string, Row>(undefined, SERIALIZABLE)
    await loadRows(asStore(db), count)

    const commitNs: number[] = []
    for (let round = 0; round < scaled(job, 20_000); round++) {
      const first = hash(round) % (half - 30)
      const tx = db.begin()
      for (let id = first; id < first + 10; id++) checkRowQuickly(tx.get(keyOf(id)), id)
      assert.equal([...tx.scan({ gte: keyOf(first + 10), limit: 10 })].length, 10)
      assert.equal(tx.where((row) => row.active, { gte: keyOf(first + 20), lt: keyOf(first + 30) }).length, 5)
      tx.put(keyOf(first), rowOf(first, round))

      for (let rival = 0; rival < RIVAL_COMMITS; rival++) {
        const id = half + (hash(round * RIVAL_COMMITS + rival) % half)
        await db.put(keyOf(id), rowOf(id, round))
      }
      // Shows that validation is really at work.
      const doomed = round % CONFLICT_EVERY === 0
      if (doomed) await db.put(keyOf(first + 1), rowOf(first + 1, round))

      const startMs = performance.now()
      const outcome = tx.tryCommit()
      if (!doomed) commitNs.push((performance.now() - startMs) * 1e6)
      assert.equal((await outcome).committed, !doomed)
    }
    await db.close()
    return { commitNs: median(commitNs.slice(commitNs.length >> 1)) }
  }

/** Serializable transactions that always overlap, so that the store is never idle enough to forget all. */
export const transactionMemory: Workload = async (job) => {
  const keyCount = 10_000
  const tenth = Math.ceil(scaled(job, MILLION) / 10)
  const { open } = await importStore()
  const db = await open<string, Row>(undefined, SERIALIZABLE)
  await loadRows(asStore(db), keyCount)

  const liveMib: number[] = []
  const balances = new Int32Array(keyCount).fill(1000)
  const clients = new Clients(64, (sequence) => {
    if ((sequence + 1) % tenth === 0) liveMib.push(liveMemoryMib())
    const id = hash(sequence) % keyCount
    balances[id]++
    return db.transaction(async (tx) => {
      const [{ key, value }] = [...tx.scan({ gte: keyOf(id), limit: 3 })]
      checkRowQuickly(tx.get(key), id)
      await nextTurn()
      tx.put(key, rowOf(id, value.balance + 1))
    })
  })
  await clients.runExactly(10 * tenth)
  await checkRows(asStore(db), keyCount, (id) => balances[id])
  await db.close()
  return { earlyMib: Math.max(...liveMib.slice(0, 3)), lateMib: Math.max(...liveMib.slice(-3)) }
}
