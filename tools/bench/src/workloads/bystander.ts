/** What the indexes and deadlines of one table cost another, the bystander, that has none. */
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { keyOf, type Row } from '../data.js'
import type { Store } from '../engines/engine.js'
import { asStore } from '../engines/mvccdb.js'
import { importStore, type RowDatabase } from '../store.js'
import { userOf } from '../users.js'
import { Alternation } from './alternation.js'
import { Clients } from './clients.js'
import { checkEmailIndex, checkPlaceIndex, queriesOf } from './index-checks.js'
import { getRate } from './reads.js'
import { loadRows, ScatteredPuts } from './rows.js'
import { type Job, scaled, type Workload } from './workload.js'

const STAGES = 10
const SLICES_A_STAGE = 50
/** Too few to start a checkpoint, which would run on into the other store's slices. */
const PUTS_A_STAGE = 100_000
const KEYS = 200_000
const USERS = 100_000
const DAY_MS = 86_400_000

interface Side {
  readonly db: RowDatabase
  readonly bystander: Store
  readonly scattered: ScatteredPuts
}

async function prepare(job: Job, users: 'plain' | 'indexed'): Promise<Side> {
  const { open } = await importStore()
  const db = await open<string, Row>(join(job.directory, users))
  const table = db.table<string, Row>('users')
  const options = users === 'indexed' ? { ttlMs: DAY_MS } : undefined
  const userCount = scaled(job, USERS)
  await new Clients(1000, (id) => table.put(keyOf(id), userOf(id), options)).runExactly(userCount)
  if (users === 'indexed') {
    const queries = queriesOf(asStore(db, 'users'))
    await queries.createIndex('email')
    await queries.createIndex('place')
    checkEmailIndex(queries, userCount, userOf)
    checkPlaceIndex(queries, userCount, userOf)
    assert(table.expiresAt(keyOf(0)), 'A row has lost its deadline')
  }
  const bystander = asStore(db, 'rows')
  await loadRows(bystander, scaled(job, KEYS))
  await db.checkpoint()
  return { db, bystander, scattered: new ScatteredPuts(bystander, 64, scaled(job, KEYS)) }
}

async function timeCheckpoint({ db }: Side): Promise<number> {
  const startMs = performance.now()
  await db.checkpoint()
  return performance.now() - startMs
}

export const bystanderCost: Workload = async (job) => {
  const sides = [await prepare(job, 'plain'), await prepare(job, 'indexed')] as const
  const puts = new Alternation(...sides)
  const gets = new Alternation(...sides)
  const checkpoints = new Alternation(...sides)
  const slices = Math.ceil(SLICES_A_STAGE * Math.min(1, job.scale))
  for (let stage = 0; stage < STAGES; stage++) {
    await puts.measure(slices, ({ scattered }) => scattered.clients.runExactly(PUTS_A_STAGE / SLICES_A_STAGE))
    // These slices are a thousand gets each, and so short that there is time for more of them.
    await gets.measure(4 * slices, ({ bystander }) => getRate(bystander, scaled(job, KEYS), () => true))
    await checkpoints.measure(1, timeCheckpoint)
  }
  for (const { db, scattered } of sides) {
    await scattered.check('loaded')
    await db.close()
  }
  return {
    putRate: puts.candidate,
    plainPutRate: puts.baseline,
    getRate: gets.candidate,
    plainGetRate: gets.baseline,
    checkpointMs: checkpoints.candidate,
    plainCheckpointMs: checkpoints.baseline,
  }
}
