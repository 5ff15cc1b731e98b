import assert from 'node:assert/strict'
import { checkRowQuickly, hash, keyOf } from '../data.js'
import { Clients, commitRate } from './clients.js'
import { checkRows, ScatteredPuts } from './rows.js'
import { MILLION, scaled, type Workload } from './workload.js'

const SCAN_LENGTH = 10

/** On a loaded store. Every scan follows a write, so an engine cannot put off ordering its keys. */
export const putsAndScans: Workload = async (job) => {
  const count = scaled(job, MILLION)
  const store = await job.open(job.directory)
  await checkRows(store, count)
  const scattered = new ScatteredPuts(store, 64, count)

  async function scan(firstId: number): Promise<void> {
    let nextId = firstId
    const pending = store.scan(keyOf(firstId), SCAN_LENGTH, (_, row) => checkRowQuickly(row, nextId++))
    if (pending) await pending
    assert.equal(nextId - firstId, SCAN_LENGTH)
  }

  const clients = new Clients(64, (sequence) =>
    sequence % 2 === 0 ? scattered.putNext() : scan(hash(sequence) % (count - SCAN_LENGTH)),
  )
  const figures = await commitRate(job, store, clients, 1)
  await scattered.check('loaded')
  await store.close()
  return figures
}
