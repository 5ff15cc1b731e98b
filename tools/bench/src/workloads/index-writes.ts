import { keyOf, type Row, shuffled } from '../data.js'
import type { Store } from '../engines/engine.js'
import { userOf } from '../users.js'
import { Clients, commitRate } from './clients.js'
import { delaysDuring } from './event-loop.js'
import { checkEmailIndex, checkPlaceIndex, queriesOf } from './index-checks.js'
import { checkRowsAgainst } from './rows.js'
import { type Figures, MILLION, scaled, type Workload } from './workload.js'

const CLIENTS = 64
/** More than any run can use up, so that every put is an insert. */
const NEW_IDS = 2 ** 27

export const inserts =
  (table: 'indexed' | 'plain'): Workload =>
  async (job) => {
    const store = await job.open(job.directory)
    const queries = queriesOf(store)
    if (table === 'indexed') {
      await queries.createIndex('email')
      await queries.createIndex('place')
    }
    const idAt = shuffled(NEW_IDS)
    const rowAt = (position: number): Row => userOf(idAt(position))
    const clients = new Clients(CLIENTS, (sequence) => {
      const row = rowAt(sequence)
      return store.put(keyOf(row.id), row)
    })
    const figures = await commitRate(job, store, clients, 2)
    await checkRowsAgainst(store, clients.started, userOf)
    if (table === 'indexed') {
      checkEmailIndex(queries, clients.started, rowAt)
      checkPlaceIndex(queries, clients.started, rowAt)
    }
    await store.close()
    return { ...figures, rows: clients.started }
  }

async function timeBuild(store: Store): Promise<number> {
  const startMs = performance.now()
  await queriesOf(store).createIndex('email')
  return performance.now() - startMs
}

/** Builds the unique index on a warm store. `build` notes in `emailNumbers` each email that it changes. */
const building =
  (build: (store: Store, emailNumbers: Int32Array) => Promise<Figures>): Workload =>
  async (job) => {
    const count = scaled(job, MILLION)
    const store = await job.open(job.directory)
    const emailNumbers = new Int32Array(count).map((_, id) => id)
    const current = (id: number): Row => userOf(id, emailNumbers[id])
    await checkRowsAgainst(store, count, current)
    const figures = await build(store, emailNumbers)
    checkEmailIndex(queriesOf(store), count, current)
    await store.close()
    return figures
  }

export const buildAlone = building(async (store) => ({ buildMs: await timeBuild(store) }))

/** Every commit changes a row's email, so the build has to take each into account. */
export const buildBesideCommits = building(async (store, emailNumbers) => {
  const count = emailNumbers.length
  const idAt = shuffled(count)
  const clients = new Clients(CLIENTS, (sequence) => {
    const id = idAt(sequence % count)
    emailNumbers[id] = count + sequence
    return store.put(keyOf(id), userOf(id, emailNumbers[id]))
  })
  const figures: Figures = {}
  const delays = await delaysDuring('build', async () => {
    const running = clients.run(() => 'buildMs' in figures)
    figures.buildMs = await timeBuild(store)
    figures.commitRate = await running
  })
  return { ...figures, ...delays }
})
