/** Random damage to random stores, against a model. `SALVAGE_ROUNDS=5000` runs it longer. */
import { cpSync, existsSync, readFileSync, rmSync, statSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { expect, test } from 'vitest'
import { openIn } from '../../src/api/open.js'
import { MvccError, open, salvage, verify } from '../../src/index.js'
import { Random } from '../../tools/crash/random.js'
import { scratchDirectory } from '../support/scratch.js'
import { testSeed } from '../support/seed.js'
import { dumpOf, storePath, tinyEnvironment } from '../support/stores.js'
import { copyOf, edit, filesOf, imageOf, layoutOf } from './repair/files.js'
import { feedOf, isLost, keyAt, range, stateOf } from './repair/samples.js'

const ROUNDS = Number(process.env.SALVAGE_ROUNDS ?? 30)
const ROUNDS_PER_STORE = 15
const KEYS = range(60).map(keyAt)

/** A value starts with the number of its commit. Deadlines lie far ahead, and a row often keeps the one it has. */
function deadlineOf(value) {
  const choice = Number.parseInt(value, 10) % 3
  return choice === 0 ? undefined : Date.UTC(2200, choice)
}

/**
 * With `gathers`, checkpoints after the first go to the recent tree, but for one `gc` that folds it in. With `derives`,
 * rows have deadlines, and each commit also writes to a table with an index.
 */
async function grow(random, gathers, derives) {
  const environment = { ...tinyEnvironment }
  const live = storePath()
  const options = { retain: random.pick(['all', 0]), blocking: random.chance(0.3) }
  let db = await openIn(environment, live, options)
  const model = { commits: [], older: [], isCrashed: random.chance(0.6), loggedFrom: 0, derives }
  if (derives) await db.table('indexed').createIndex('count', { on: 'count' })
  for (let epoch = (gathers ? 3 : 1) + random.below(5); epoch > 0; epoch--) {
    for (let count = 1 + random.below(40); count > 0; count--) {
      const writes = new Map()
      const tx = db.begin()
      for (let size = 1 + random.below(4); size > 0; size--) {
        const key = random.chance(0.2) ? KEYS[7] : random.pick(KEYS)
        const value = `${model.commits.length}`.padEnd(random.chance(0.1) ? 400 : 8, '.')
        writes.set(key, model.commits.length > 0 && random.chance(0.2) ? undefined : value)
      }
      for (const [key, value] of writes) {
        if (value === undefined) tx.delete(key)
        else tx.put(key, value, derives ? { expiresAt: deadlineOf(value) } : undefined)
      }
      if (derives) tx.table('indexed').put(random.pick(KEYS), { count })
      model.commits.push({ ts: await tx.commit(), writes })
    }
    if (epoch === 1) break
    model.older.push(copyOf(live))
    model.loggedFrom = model.commits.length
    if (gathers) environment.rewriteBytes = (await layoutOf(live)).root.recent.length > 0 ? 2 ** 50 : 0
    if (random.chance(0.6)) await (gathers && epoch !== 4 ? db.checkpoint() : db.gc())
    else {
      await db.close()
      db = await openIn(environment, live, options)
    }
  }
  const crashed = copyOf(live)
  environment.rewriteBytes = 2 ** 50
  await db.close()
  return { ...model, path: model.isCrashed ? crashed : live }
}

/** Damages one file, and says how. */
function damage(directory, model, random) {
  const names = filesOf(directory).filter((name) => !/LOCK|LOG/.test(name))
  const tables = names.filter((name) => name.endsWith('.ldb'))
  const name = random.pick(random.chance(0.4) && tables.length > 0 ? tables : names)
  const file = join(directory, name)
  const { size } = statSync(file)
  const used = name.endsWith('.wal') ? readFileSync(file).findLastIndex((byte) => byte !== 0) + 1 : size
  // Roots and index pages are near the end of a table.
  const offset = random.chance(0.3) ? Math.max(0, used - random.below(900)) : random.below(used)
  const older = model.older.map((copy) => join(copy, name)).filter(existsSync)
  const how = random.pick([
    'flip',
    'flip',
    'zero',
    'zero',
    'cut',
    'delete',
    ...(older.length ? ['swap'] : []),
  ])
  if (how === 'flip')
    edit(file, (bytes) => bytes.set(size ? [bytes[offset % size] ^ 4] : [], offset % size || 0))
  if (how === 'zero') edit(file, (bytes) => bytes.subarray(offset, offset + random.pick([16, 512])).fill(0))
  if (how === 'cut') truncateSync(file, offset)
  if (how === 'delete') rmSync(file)
  if (how === 'swap') cpSync(random.pick(older), file)
  return { name, how, offset }
}

function replay(commits) {
  const state = {}
  for (const { writes } of commits) {
    for (const [key, value] of writes) {
      if (value === undefined) delete state[key]
      else state[key] = value
    }
  }
  return state
}

/** The keys of `state` that the report does not excuse. */
function wrongKeys(state, commits, report, bestEffort) {
  const isGone = ({ ts }) =>
    report.lostCommits.some(({ afterTs, beforeTs = Infinity }) => ts > afterTs && ts < beforeTs)
  const expected = replay(commits.filter((commit) => !isGone(commit)))
  const wrote = (key, value) => (commit) => commit.writes.has(key) && commit.writes.get(key) === value
  return KEYS.filter((key) => {
    if (state[key] === expected[key]) return false
    // A collected delete leaves no trace of its commit, which may then be reported as lost.
    if (state[key] === undefined) return !isLost(report, key) && !commits.filter(isGone).some(wrote(key))
    return !(bestEffort && isLost(report, key) && commits.some(wrote(key, state[key])))
  })
}

/** The keys whose deadlines the report does not excuse. A stale row may have outlived its deadline's entries. */
function wrongDeadlines(db, state, report, bestEffort) {
  const mayLack = (key) =>
    isLost({ lostRanges: report.lostDeadlines ?? [] }, key) || (bestEffort && isLost(report, key))
  return Object.keys(state).filter((key) => {
    const deadline = db.expiresAt(key)
    return deadline !== deadlineOf(state[key]) && !(deadline === undefined && mayLack(key))
  })
}

async function expectTruePast(db, commits) {
  const { oldestTs } = db.stats()
  // Holds collection back.
  db.begin({ asOf: oldestTs })
  const later = commits.filter(({ ts }) => ts > oldestTs)
  const feed = await feedOf(db, oldestTs)
  expect(feed.map(({ commitTs, changes }) => [commitTs, new Map(changes.map(Object.values))])).toEqual(
    later.map(({ ts, writes }) => [ts, writes]),
  )
  for (const { ts: asOf } of later.slice(0, -1).filter((_, at) => at % 16 === 0)) {
    expect(await db.transaction(stateOf, { asOf })).toEqual(replay(commits.filter(({ ts }) => ts <= asOf)))
  }
}

/** What `open` makes of the store, or `undefined` if it refuses it or cannot read all of it. */
async function readWhole(path) {
  try {
    const db = await open(path, { preload: true, createIfMissing: false })
    return await dumpOf(db, { dropExpiry: true })
      .then(() => stateOf(db))
      .finally(() => db.close().catch(() => {}))
  } catch (error) {
    if (!(error instanceof MvccError)) throw error
    return undefined
  }
}

async function runRound(model, random, scratch, counts, damages) {
  const [source, target] = [copyOf(model.path, join(scratch, 'from')), join(scratch, 'to')]
  const newestSegment = filesOf(source).findLast((name) => name.endsWith('.wal'))
  for (let count = random.pick([1, 1, 2, 3]); count > 0; count--) damages.push(damage(source, model, random))
  const bestEffort = random.chance(0.3)
  const image = imageOf(source)
  const verdict = await verify(source)
  const report = await salvage(source, target, { bestEffort }).catch((error) => {
    if (!/Nothing in .* can be read/.test(error.message)) throw error
  })
  expect(isDeepStrictEqual(imageOf(source), image)).toBe(true)
  const opened = await readWhole(source)
  damages.push({ bestEffort, verdict, report })
  expect(verdict.ok).toBe(opened !== undefined)
  if (report === undefined) return

  expect((await verify(target)).problems).toEqual([])
  const db = await open(target)
  try {
    const state = stateOf(db)
    // The loss of the end of the newest segment cannot be told from a crash before those commits.
    const mayBeTorn = damages.some(({ name }) => name !== undefined && name === newestSegment)
    let commits = model.commits
    const isWrong = () => wrongKeys(state, commits, report, bestEffort).length > 0
    while (
      mayBeTorn &&
      commits.length > model.loggedFrom &&
      (isWrong() || commits.at(-1).ts >= report.nextTs)
    ) {
      commits = commits.slice(0, -1)
    }
    expect(wrongKeys(state, commits, report, bestEffort)).toEqual([])
    if (model.derives) {
      expect(wrongDeadlines(db, state, report, bestEffort)).toEqual([])
      const mayLackIndex =
        report.lostDefinitions || report.lostCommits[0]?.afterTs === 0 || commits.length === 0
      if (!mayLackIndex) expect(db.table('indexed').index('count').count()).toBe(db.table('indexed').count())
    }
    expect([db.nextTs, db.stats().oldestTs]).toEqual([report.nextTs, report.oldestTs])
    expect(db.nextTs).toBeGreaterThan(commits.at(-1)?.ts ?? 0)
    if (!mayBeTorn) await expectTruePast(db, commits)
    if (verdict.ok && damages.length === 2) expect([report.complete, state]).toEqual([true, opened])
    counts[verdict.ok ? 'harmless' : report.complete ? 'repaired' : 'lossy']++
  } finally {
    await db.close()
  }
}

test('all that salvage does not report lost is right, and verify agrees with open', async () => {
  const seed = testSeed('salvage campaign')
  const counts = { harmless: 0, repaired: 0, lossy: 0, storesWithRecentTree: 0 }
  for (let store = 0; store * ROUNDS_PER_STORE < ROUNDS; store++) {
    const random = new Random(seed + store)
    const model = await grow(random, store % 2 === 0, store % 3 !== 1)
    if ((await layoutOf(model.path)).root.recent.length > 0) counts.storesWithRecentTree++
    for (const round of range(ROUNDS_PER_STORE)) {
      const [scratch, damages] = [scratchDirectory(), []]
      await runRound(model, random, scratch, counts, damages).catch((error) => {
        error.message += `\nSEED=${seed + store}, round ${round}: ${JSON.stringify(damages)}`
        throw error
      })
      rmSync(scratch, { recursive: true })
    }
  }
  console.log(counts)
  expect(counts.storesWithRecentTree).toBeGreaterThan(0)
  expect(counts.lossy).toBeGreaterThan(0)
  expect(counts.harmless + counts.repaired).toBeGreaterThan(0)
}, 3_600_000)
