import assert from 'node:assert/strict'
import { checkRowQuickly, hash, keyOf, type Row, rowOf } from '../data.js'
import type { Writer } from '../engines/engine.js'
import { asStore } from '../engines/mvccdb.js'
import { importStore } from '../store.js'
import { Clients, commitRate, perSecond } from './clients.js'
import { checkRows, loadRows, type Order, ScatteredPuts } from './rows.js'
import { durationMs, MILLION, scaled, type Workload } from './workload.js'

const ACCOUNTS = 10_000

export const puts =
  (clientCount: number): Workload =>
  async (job) => {
    const store = await job.open(job.directory)
    const scattered = new ScatteredPuts(store, clientCount, scaled(job, MILLION))
    const figures = await commitRate(job, store, scattered.clients)
    await scattered.check('empty')
    await store.close()
    return figures
  }

/** One client would need minutes to fill the log, so its run does not wait for checkpoints. */
export const lonePuts: Workload = (job) => puts(1)({ ...job, checkpoints: 0 })

/** The same with a checkpoint forced every half second, far more often than the store would choose. */
export const lonePutsBesideCheckpoints: Workload = async (job) => {
  const { open } = await importStore()
  const db = await open<string, Row>(job.directory)
  const store = asStore(db)
  const scattered = new ScatteredPuts(store, 1, scaled(job, MILLION))
  const forced: Promise<unknown>[] = []
  const timer = setInterval(() => forced.push(db.checkpoint()), durationMs(job, 1.5) / 3)
  const figures = await commitRate({ ...job, checkpoints: 0 }, store, scattered.clients)
  clearInterval(timer)
  await Promise.all(forced)
  await scattered.check('empty')
  await db.close()
  return figures
}

function addToBalance(writer: Writer, id: number, amount: number): void {
  const key = keyOf(id)
  const row = writer.get(key)
  assert(row)
  checkRowQuickly(row, id)
  writer.put(key, rowOf(id, row.balance + amount))
}

export const transfers: Workload = async (job) => {
  const store = await job.open(job.directory)
  await loadRows(store, ACCOUNTS)
  const balances = new Int32Array(ACCOUNTS).fill(1000)
  const clients = new Clients(64, (sequence) => {
    const from = hash(2 * sequence) % ACCOUNTS
    const to = (from + 1 + (hash(2 * sequence + 1) % (ACCOUNTS - 1))) % ACCOUNTS
    const amount = 1 + (sequence % 9)
    balances[from] -= amount
    balances[to] += amount
    return store.transact((writer) => {
      addToBalance(writer, from, -amount)
      addToBalance(writer, to, amount)
    })
  })
  const figures = await commitRate(job, store, clients)
  await checkRows(store, ACCOUNTS, (id) => balances[id])
  await store.close()
  return figures
}

export const increments: Workload = async (job) => {
  const store = await job.open(job.directory)
  await loadRows(store, 1)
  const clients = new Clients(64, () => store.transact((writer) => addToBalance(writer, 0, 1)))
  const figures = await commitRate(job, store, clients)
  await checkRows(store, 1, () => 1000 + clients.started)
  await store.close()
  return figures
}

export const load =
  (order: Order): Workload =>
  async (job) => {
    const count = scaled(job, MILLION)
    const store = await job.open(job.directory)
    const startMs = performance.now()
    await loadRows(store, count, order)
    const rate = perSecond(count, startMs)
    const checkpoints = store.checkpoints?.()
    await checkRows(store, count)
    await store.close()
    return { rate, ...(checkpoints === undefined ? {} : { checkpoints }) }
  }
