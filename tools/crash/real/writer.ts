/**
 * The process that is killed. It checks what the last one left, then commits, checkpoints, sweeps, builds an
 * index and reopens until something stops it, and tells its parent of each step before it takes the next.
 */
import { setTimeout as sleep } from 'node:timers/promises'
import { openWithStore } from '../../../src/api/open.js'
import { codeOf } from '../../../src/errors.js'
import type { Store } from '../../../src/storage/store.js'
import { Random } from '../random.js'
import { withShiftingBudget } from '../shifting-budget.js'
import { describeError, tellParent } from './child.js'
import { checkEntries, commit, demand, type Ledger, smallEnvironment } from './ledger.js'
import { createLastingIndexes, rebuildIndex } from './ledger-tables.js'

export interface WriterPlan {
  readonly path: string
  /** Of the ledger. */
  readonly seed: number
  /** Of this process's own choices. */
  readonly choiceSeed: number
  readonly relaxed: boolean
}

export type WriterEvent =
  | { readonly type: 'opening' | 'checkpointing' | 'closing' }
  | { readonly type: 'opened'; readonly count: number; readonly nextTs: number }
  /** The checkpoint that it has opened has a recent tree. */
  | { readonly type: 'found a recent tree' }
  | { readonly type: 'acknowledged'; readonly count: number; readonly ts: number }
  | { readonly type: 'checkpointed'; readonly count: number }
  /** A commit was taken after one was refused, with no open between them. */
  | { readonly type: 'resumed' }
  /** `MVCC_IO`. The writer goes on unless the store has stopped, or is not open. */
  | {
      readonly type: 'refused'
      readonly step: 'open' | 'commit' | 'checkpoint' | 'close'
      readonly message: string
    }
  | { readonly type: 'wrong'; readonly message: string }

const plan: WriterPlan = JSON.parse(process.argv[2])
const random = new Random(plan.choiceSeed)
const tell = tellParent<WriterEvent>

/** Gives false for `MVCC_IO`, which only the parent can judge. */
async function succeeds(
  step: 'open' | 'commit' | 'checkpoint' | 'close',
  work: Promise<unknown>,
): Promise<boolean> {
  try {
    await work
    return true
  } catch (error) {
    if (codeOf(error) !== 'MVCC_IO') throw error
    tell({ type: 'refused', step, message: describeError(error) })
    return false
  }
}

async function checkpoint(db: Ledger, count: number): Promise<void> {
  tell({ type: 'checkpointing' })
  if (await succeeds('checkpoint', random.chance(0.3) ? db.gc() : db.checkpoint())) {
    tell({ type: 'checkpointed', count })
  }
}

/** Gives whether the store still takes commits. */
async function write(db: Ledger, store: Store, found: number): Promise<boolean> {
  if (found === 0 && !(await succeeds('commit', createLastingIndexes(db)))) return false
  let ordered = found
  let acknowledged = found
  let checkpointing: Promise<void> | undefined
  let chore: Promise<unknown> | undefined
  let wasRefused = false
  const commitNext = async (): Promise<void> => {
    const count = ++ordered
    const ts = await commit(db, plan.seed, count)
    acknowledged = Math.max(acknowledged, count)
    tell({ type: 'acknowledged', count, ts })
  }
  for (let groups = 5 + random.below(30); groups > 0; groups--) {
    const group = Array.from({ length: 1 + random.below(6) }, commitNext)
    const isTaken = await succeeds('commit', Promise.all(group))
    if (isTaken && wasRefused) tell({ type: 'resumed' })
    wasRefused = !isTaken
    if (wasRefused) {
      await Promise.allSettled([...group, checkpointing, chore])
      if (!(await goesOnAfterRefusal(db, acknowledged, commitNext))) return false
      ordered = acknowledged
    }
    if (checkpointing === undefined && random.chance(0.15)) {
      checkpointing = checkpoint(db, acknowledged).then(() => {
        checkpointing = undefined
      })
    }
    if (chore === undefined && random.chance(0.2)) {
      chore = succeeds('commit', random.chance(0.5) ? rebuildIndex(db) : store.doChores()).then(() => {
        chore = undefined
      })
    }
  }
  await checkpointing
  await chore
  return true
}

async function goesOnAfterRefusal(
  db: Ledger,
  acknowledged: number,
  commitNext: () => Promise<void>,
): Promise<boolean> {
  const count = checkEntries(db, plan.seed)
  demand(
    plan.relaxed || count === acknowledged,
    `after a failure reads see ${count} of ${acknowledged} commits`,
  )
  // The parent may free some space meanwhile. To a store that has stopped, that must make no difference.
  await sleep(5)
  if (db.stats().state !== 'stopped') return true
  demand(!(await succeeds('commit', commitNext())), 'a commit was taken after the log had failed')
  return false
}

async function run(): Promise<void> {
  for (let isWell = true; isWell; ) {
    tell({ type: 'opening' })
    const environment = withShiftingBudget(smallEnvironment(random), random.below(2 ** 32))
    const opening = openWithStore<string, string>(environment, plan.path, {
      valueEncoding: 'utf8',
      durability: plan.relaxed ? 'relaxed' : 'sync',
      blocking: random.chance(0.3),
      checkpointBytes: random.pick([32_768, 2 ** 26]),
    })
    if (!(await succeeds('open', opening))) return
    const { database: db, store } = await opening
    if (store.engine.store.trees.recent.indexes.length > 0) tell({ type: 'found a recent tree' })
    const count = checkEntries(db, plan.seed)
    tell({ type: 'opened', count, nextTs: db.nextTs })
    isWell = await write(db, store, count)
    tell({ type: 'closing' })
    isWell = (await succeeds('close', db.close())) && isWell
  }
}

await run().catch((error: unknown) => {
  tell({ type: 'wrong', message: describeError(error) })
  process.exit(1)
})
