import assert from 'node:assert/strict'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { checkRow, keyOf, type Row, rowOf, shuffled } from '../data.js'
import { asStore } from '../engines/mvccdb.js'
import { median } from '../median.js'
import { importStore } from '../store.js'
import { after, Clients } from './clients.js'
import { MIB, memoryMib } from './memory.js'
import { checkRows, loadRows, ScatteredPuts } from './rows.js'
import { durationMs, type Figures, type Job, scaled, type Workload } from './workload.js'

const SOAK_SECONDS = 600
const SAMPLES_A_QUARTER = 300
const CLIENTS = 64
const QUEUE_LENGTH = 10_000
const TTL_MS = 10_000

function diskMib(directory: string): number {
  let bytes = 0
  for (const entry of readdirSync(directory, { withFileTypes: true })) {
    const path = join(directory, entry.name)
    // The store deletes files while they are being counted.
    bytes += entry.isDirectory()
      ? diskMib(path) * MIB
      : (statSync(path, { throwIfNoEntry: false })?.size ?? 0)
  }
  return bytes / MIB
}

/**
 * Memory and disk rise and fall with each checkpoint, so a quarter of the run is summed up by its peaks.
 * Steady growth would make the last quarter twice the second.
 */
async function soak(job: Job, clients: Clients, timeHeadNs?: () => number): Promise<Figures> {
  const quarterMs = durationMs(job, SOAK_SECONDS) / 4
  const figures: Figures = {}
  for (const quarter of ['first', 'second', 'third', 'last']) {
    const memory: number[] = []
    const disk: number[] = []
    const head: number[] = []
    const over = after(quarterMs)
    let sampleDue = after(0)
    figures[`${quarter}Rate`] = await clients.run(() => {
      if (sampleDue()) {
        memory.push(memoryMib())
        disk.push(diskMib(job.directory))
        if (timeHeadNs) head.push(timeHeadNs())
        sampleDue = after(quarterMs / SAMPLES_A_QUARTER)
      }
      return over()
    })
    figures[`${quarter}MemoryMib`] = Math.max(...memory)
    figures[`${quarter}DiskMib`] = Math.max(...disk)
    if (timeHeadNs) figures[`${quarter}HeadNs`] = median(head)
  }
  return figures
}

export const soakOverwrites: Workload = async (job) => {
  const count = scaled(job, 100_000)
  const { open } = await importStore()
  const db = await open<string, Row>(job.directory)
  const store = asStore(db)
  await loadRows(store, count)
  const scattered = new ScatteredPuts(store, CLIENTS, count)
  const figures = await soak(job, scattered.clients)
  const { checkpoints } = db.stats()
  await scattered.check('loaded')
  await db.close()
  return { ...figures, checkpoints }
}

export const soakQueue: Workload = async (job) => {
  const { open } = await importStore()
  const db = await open<string, Row>(job.directory)
  const store = asStore(db)
  await loadRows(store, QUEUE_LENGTH)
  const clients = new Clients(CLIENTS, (head) =>
    db.transaction((tx) => {
      tx.delete(keyOf(head))
      tx.put(keyOf(head + QUEUE_LENGTH), rowOf(head + QUEUE_LENGTH))
    }),
  )
  const figures = await soak(job, clients, () => {
    const startMs = performance.now()
    const [{ value }] = db.scan({ limit: 1 })
    const ns = (performance.now() - startMs) * 1e6
    const inFlight = clients.started - value.id
    assert(inFlight >= 0 && inFlight <= CLIENTS, `The head is ${value.id} after ${clients.started} deletes`)
    return ns
  })
  const { checkpoints } = db.stats()
  await checkRows(store, QUEUE_LENGTH)
  assert.deepEqual([...db.keys({ limit: 1 })], [keyOf(clients.started)])
  await db.close()
  return { ...figures, checkpoints }
}

/** Every put has a new key and nothing is deleted by hand, so only the store's own sweeps can keep it level. */
export const soakExpiry: Workload = async (job) => {
  // However short the run, the second quarter must find the store as full as it will get.
  const ttlMs = Math.ceil(Math.min(TTL_MS, durationMs(job, SOAK_SECONDS) / 8))
  const { open } = await importStore()
  const db = await open<string, Row>(job.directory)
  const idAt = shuffled(2 ** 30)
  const clients = new Clients(CLIENTS, (sequence) => {
    const id = idAt(sequence)
    return db.put(keyOf(id), rowOf(id), { ttlMs })
  })
  const figures = await soak(job, clients)
  const { checkpoints } = db.stats()

  const earliestDeadline = Date.now() + ttlMs
  const lastId = idAt(clients.started)
  await clients.runExactly(1)
  const last = db.get(keyOf(lastId))
  if (Date.now() < earliestDeadline) checkRow(last, lastId)
  // A timer may fire a little early by the system clock.
  await sleep(ttlMs + 50)
  assert.equal(db.count(), 0, 'rows after the last deadline')
  await db.close()
  return { ...figures, checkpoints }
}
