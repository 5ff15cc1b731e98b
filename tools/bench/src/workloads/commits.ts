import assert from 'node:assert/strict'
import { checkRowQuickly, hash, keyOf, type Row, rowOf } from '../data.js'
import type { Reader, Store, Writer } from '../engines/engine.js'
import { asStore } from '../engines/mvccdb.js'
import { nextTurn } from '../engines/turns.js'
import { importStore } from '../store.js'
import { Clients, commitRate, perSecond } from './clients.js'
import { checkRows, loadRows, type Order, ScatteredPuts } from './rows.js'
import { durationMs, MILLION, scaled, type Workload } from './workload.js'

const ACCOUNTS = 10_000

export const puts =
  (clientCount: number, checkpoints: number): Workload =>
  async (job) => {
    const store = await job.open(job.directory)
    const scattered = new ScatteredPuts(store, clientCount, scaled(job, MILLION))
    const figures = await commitRate(job, store, scattered.clients, checkpoints)
    await scattered.check('empty')
    await store.close()
    return figures
  }

/** One client would need minutes to fill the log, so its run does not wait for checkpoints. */
export const lonePuts: Workload = (job) => puts(1, 0)({ ...job, checkpoints: 0 })

/** The same with a checkpoint forced every half second, far more often than the store would choose. */
export const lonePutsBesideCheckpoints: Workload = async (job) => {
  const { open } = await importStore()
  const db = await open<string, Row>(job.directory)
  const store = asStore(db)
  const scattered = new ScatteredPuts(store, 1, scaled(job, MILLION))
  const forced: Promise<unknown>[] = []
  const timer = setInterval(() => forced.push(db.checkpoint()), durationMs(job, 1.5) / 3)
  const figures = await commitRate({ ...job, checkpoints: 0 }, store, scattered.clients, 0)
  clearInterval(timer)
  await Promise.all(forced)
  await scattered.check('empty')
  await db.close()
  return figures
}

function balanceOf(reader: Reader, id: number): number {
  const row = reader.get(keyOf(id))
  assert(row)
  checkRowQuickly(row, id)
  return row.balance
}

function setBalance(writer: Writer, id: number, balance: number): void {
  writer.put(keyOf(id), rowOf(id, balance))
}

/** 64 clients move money between random accounts. An update that is lost shows in the balances at the end. */
const transfersBy =
  (transfer: (store: Store, from: number, to: number, amount: number) => unknown): Workload =>
  async (job) => {
    const store = await job.open(job.directory)
    await loadRows(store, ACCOUNTS)
    const balances = new Int32Array(ACCOUNTS).fill(1000)
    const clients = new Clients(64, (sequence) => {
      const from = hash(2 * sequence) % ACCOUNTS
      const to = (from + 1 + (hash(2 * sequence + 1) % (ACCOUNTS - 1))) % ACCOUNTS
      const amount = 1 + (sequence % 9)
      balances[from] -= amount
      balances[to] += amount
      return transfer(store, from, to, amount)
    })
    const figures = await commitRate(job, store, clients, 1)
    await checkRows(store, ACCOUNTS, (id) => balances[id])
    await store.close()
    return figures
  }

export const transfers = transfersBy((store, from, to, amount) =>
  store.transact((writer) => {
    setBalance(writer, from, balanceOf(writer, from) - amount)
    setBalance(writer, to, balanceOf(writer, to) + amount)
  }),
)

/** A turn of the event loop is the least that real I/O takes. Transactions overlap, so commits must validate. */
export const awaitingTransfers = transfersBy((store, from, to, amount) =>
  store.transactAwaiting(async (writer) => {
    const fromBalance = balanceOf(writer, from)
    const toBalance = balanceOf(writer, to)
    await nextTurn()
    setBalance(writer, from, fromBalance - amount)
    setBalance(writer, to, toBalance + amount)
  }),
)

export const increments: Workload = async (job) => {
  const store = await job.open(job.directory)
  await loadRows(store, 1)
  const clients = new Clients(64, () =>
    store.transact((writer) => setBalance(writer, 0, balanceOf(writer, 0) + 1)),
  )
  const figures = await commitRate(job, store, clients, 1)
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
