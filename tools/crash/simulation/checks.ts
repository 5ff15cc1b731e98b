/** Compares a store with its model. Each check throws an `AssertionError` that says which promise broke. */
import assert from 'node:assert/strict'
import type { Database } from '../../../src/api/types.js'
import { valueRefsIn } from '../../../src/mvcc/versions/tree/page.js'
import { LOG_DIRECTORY, MANIFEST_FILE, PAGES_DIRECTORY } from '../../../src/storage/format.js'
import { decodeManifest } from '../../../src/storage/manifest.js'
import { PageReader } from '../../../src/storage/pages/page-reader.js'
import type { Random } from '../random.js'
import type { FileSystem } from './file-system.js'
import { KEYS, type Model, textOf } from './model.js'
import { storedPages } from './simulated-pages.js'
import { describeTables, hasRowsOf, isRecoveryOf, type TableChecks } from './tables/checks.js'
import { hasDrop, type Tables } from './tables/state.js'

export type SimulatedStore = Database<string, string>

function textAsOf(db: SimulatedStore, asOf: number): string {
  const transaction = db.begin({ asOf })
  try {
    return textOf(transaction.scan())
  } finally {
    transaction.abort()
  }
}

/** Checks a store that was just opened, and settles the model on what it shows: that must now stay. */
export function checkRecovered(db: SimulatedStore, model: Model, random: Random, tables?: TableChecks): void {
  const { nextTs, oldestTs, retain } = db.stats()
  const { exactNextTs, minOldestTs, maxOldestTs } = model
  model.exactNextTs = undefined
  assert(nextTs > model.spentTs, `nextTs is ${nextTs}, but ${model.spentTs} was acknowledged`)
  assert(model.retains.includes(retain), `retain is ${retain}, not ${model.retains.join(' or ')}`)
  assert(oldestTs >= minOldestTs, `history starts at ${oldestTs}, but was collected up to ${minOldestTs}`)
  assert(oldestTs <= maxOldestTs, `history starts at ${oldestTs}, but had to be kept from ${maxOldestTs}`)

  const shown = tables?.read()
  // The open may have gone on with a drop, in commits that failed.
  const newestTs = tables?.store.engine.durableTs ?? nextTs - 1
  const count = survivingCount(db, model, random, shown, newestTs)
  // An open finishes a drop, with commits of its own.
  const candidates = model.commits.slice(Math.max(0, model.acknowledged - 1))
  if (!candidates.some((commit) => hasDrop(commit.tables)))
    assert(nextTs === (exactNextTs ?? nextTs), `nextTs is ${nextTs}, but it was ${exactNextTs} at the close`)
  model.settle(count, shown)
  model.retains = [retain]
  model.isUnfinished = false
  checkHistory(db, model, random.pick(KEYS), oldestTs)
  tables?.checkPast(model, random)
  if (tables !== undefined || random.chance(0.05)) assert.deepEqual(db.checkInvariants(), [])
}

/** The length of the prefix of the commit order that explains the present and the past alike. */
function survivingCount(
  db: SimulatedStore,
  model: Model,
  random: Random,
  shown: Tables | undefined,
  newestTs: number,
): number {
  const { oldestTs } = db.stats()
  const latest = textOf(db.scan())
  const inDoubt = model.commits.slice(model.acknowledged).map(({ ts }) => ts)
  const older = model.after(random.below(model.acknowledged + 1)).ts
  const snapshots = [oldestTs, older, ...inDoubt]
    .filter((ts) => ts >= oldestTs && ts <= newestTs)
    .map((ts) => ({ ts, text: textAsOf(db, ts) }))
  const explains = (count: number): boolean =>
    model.after(count).text === latest &&
    (shown === undefined || isRecoveryOf(shown, model, count)) &&
    snapshots.every(({ ts, text }) => model.after(Math.min(count, model.countAt(ts))).text === text)

  for (let count = model.countAt(newestTs); count >= 0; count--) {
    if (!explains(count)) continue
    // A slice that leaves no trace may be lost, and its timestamp be that of a commit of the open.
    if (shown !== undefined && count > model.acknowledged && explains(count - 1)) continue
    assert(count >= model.acknowledged, `${model.acknowledged} commits had to survive, but only ${count} did`)
    return count
  }
  if (shown !== undefined) assert.fail(`no prefix of the commits gives ${latest}; ${describeTables(shown)}`)
  const isLatestRight = latest === '' || model.commits.some(({ text }) => text === latest)
  assert.fail(isLatestRight ? 'a snapshot of the past is wrong' : `no prefix of the commits gives ${latest}`)
}

/** What collection left of a chain is an end of it, with at least the versions after `oldestTs`. */
function checkHistory(db: SimulatedStore, model: Model, key: string, oldestTs: number): void {
  const chain = model.commits.filter(({ writes }) => writes.has(key))
  const history = [...db.history(key)]
  const kept = chain.slice(chain.length - history.length)
  const isRight = history.every(
    ({ commitTs, value }, index) => commitTs === kept[index]?.ts && value === kept[index].writes.get(key),
  )
  assert(isRight, `the history of ${key} is wrong`)
  assert(history.length >= chain.filter(({ ts }) => ts > oldestTs).length, `the history of ${key} is short`)
}

/** A plain read shows a prefix with every acknowledged commit in it. Gives the shortest that fits. */
export function visibleCount(db: SimulatedStore, model: Model, tables?: TableChecks): number {
  const text = textOf(db.scan())
  const shown = tables?.read()
  for (let count = model.acknowledged; count <= model.commits.length; count++) {
    const commit = model.after(count)
    if (commit.text === text && (shown === undefined || hasRowsOf(shown, commit))) return count
  }
  const rest = shown === undefined ? '' : describeTables(shown)
  assert.fail(`a plain read gave ${text}${rest}, which is no state since the last acknowledged commit`)
}

/** After a close with a checkpoint, whatever earlier crashes left behind is gone. */
export function checkNothingLeaked(files: FileSystem, path: string): void {
  assert.deepEqual(files.list(`${path}/${LOG_DIRECTORY}`), [], 'segments were left behind')
  const manifest = decodeManifest(files.read(`${path}/${MANIFEST_FILE}`), MANIFEST_FILE)
  const pages = storedPages(files, `${path}/${PAGES_DIRECTORY}`)
  const reader = new PageReader({ get: (id) => pages.get(id), locate: () => path }, manifest.storeId)
  const { versions, recent, commits, derived, derivedRecent } = reader.loadRoot(manifest)
  const indexes = [...versions, ...recent, ...commits, ...derived, ...derivedRecent]
  const data = indexes.flatMap((index) => reader.loadIndex(index))
  const named = [...indexes, ...data, ...data.flatMap((ref) => valueRefsIn(reader.loadData(ref)))]
  for (const id of [manifest.rootId, ...named.map((ref) => ref.id)]) {
    assert(pages.delete(id), `page ${id} is missing`)
  }
  assert(pages.size === 0, `pages ${[...pages.keys()]} were left behind`)
}
