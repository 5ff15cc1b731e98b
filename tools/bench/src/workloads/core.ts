import assert from 'node:assert/strict'
import { checkRowQuickly, keyOf, type Row, rowOf, shuffled } from '../data.js'
import { asStore } from '../engines/mvccdb.js'
import { importStore, openCore } from '../store.js'
import { checkRows, loadRows } from './rows.js'
import { type Figures, type Job, MILLION, scaled, type Workload } from './workload.js'

const KEY_COUNT = 10_000
/** Reading the clock costs as much as an operation, so each is timed over this many transactions. */
const BATCH = 50

interface Operations<Transaction> {
  begin(): Transaction
  read(tx: Transaction, id: number): void
  write(tx: Transaction, id: number): void
  commit(tx: Transaction): unknown
}

/** Mean nanoseconds for each step of a transaction that reads one key and writes it, after a warm-up. */
async function costs<Transaction>(job: Job, operations: Operations<Transaction>): Promise<Figures> {
  const idAt = shuffled(KEY_COUNT)
  const ids = Array.from({ length: KEY_COUNT }, (_, position) => idAt(position))
  const open = new Array<Transaction>(BATCH)
  const outcomes = new Array<unknown>(BATCH)

  async function measure(transactions: number): Promise<Figures> {
    const figures = { beginNs: 0, readNs: 0, writeNs: 0, commitNs: 0 }
    const batches = Math.ceil(transactions / BATCH)
    const msToMeanNs = 1e6 / (batches * BATCH)
    for (let batch = 0; batch < batches; batch++) {
      const first = (batch * BATCH) % KEY_COUNT
      const startMs = performance.now()
      for (let i = 0; i < BATCH; i++) open[i] = operations.begin()
      const begunMs = performance.now()
      for (let i = 0; i < BATCH; i++) operations.read(open[i], ids[first + i])
      const readMs = performance.now()
      for (let i = 0; i < BATCH; i++) operations.write(open[i], ids[first + i])
      const writtenMs = performance.now()
      for (let i = 0; i < BATCH; i++) outcomes[i] = operations.commit(open[i])
      await outcomes[BATCH - 1]
      const committedMs = performance.now()
      await Promise.all(outcomes)
      figures.beginNs += (begunMs - startMs) * msToMeanNs
      figures.readNs += (readMs - begunMs) * msToMeanNs
      figures.writeNs += (writtenMs - readMs) * msToMeanNs
      figures.commitNs += (committedMs - writtenMs) * msToMeanNs
    }
    return figures
  }

  await measure(KEY_COUNT * 5)
  return measure(scaled(job, MILLION))
}

/** Through the public API, so with the checking, encoding and decoding of keys and values. */
export const apiCosts: Workload = async (job) => {
  const { open } = await importStore()
  const db = await open<string, Row>()
  await loadRows(asStore(db), KEY_COUNT)
  const keys = Array.from({ length: KEY_COUNT }, (_, id) => keyOf(id))
  const rows = Array.from({ length: KEY_COUNT }, (_, id) => rowOf(id, 2000))
  const figures = await costs(job, {
    begin: () => db.begin(),
    read: (tx, id) => checkRowQuickly(tx.get(keys[id]), id),
    write: (tx, id) => tx.put(keys[id], rows[id]),
    commit: (tx) => tx.commit(),
  })
  await checkRows(asStore(db), KEY_COUNT, () => 2000)
  await db.close()
  return figures
}

/** The core alone, on keys and values that are already bytes. */
export const coreCosts: Workload = async (job) => {
  const store = await openCore()
  const { engine } = store
  const keys = Array.from({ length: KEY_COUNT }, (_, id) => keyOf(id))
  const values = keys.map((key) => ({ bytes: Buffer.alloc(100, key), length: 100 }))
  await Promise.all(keys.map((key, id) => engine.commitBlind(key, values[id], undefined)))
  const mode = { serializable: false, readOnly: false, asOf: undefined, eager: false }
  const figures = await costs(job, {
    begin: () => engine.begin(mode),
    read(tx, id) {
      const version = tx.peek(keys[id])
      const isRight =
        version?.valueLength === 100 && version.source?.[version.start + 15] === values[id].bytes[15]
      if (!isRight) assert.fail(`Read the wrong value for ${keys[id]}`)
    },
    write(tx, id) {
      tx.assertWritable()
      tx.writes.set(keys[id], values[id])
    },
    commit: (tx) => engine.commit(tx, undefined),
  })
  assert.equal(engine.counters.conflicts, 0)
  await store.close()
  return figures
}
