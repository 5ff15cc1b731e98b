import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { dumpOf, openAt, storePath, tinyEnvironment } from '../../support/stores.js'
import { copyOf, filesOf } from './files.js'

export const keyAt = (number) => `key${String(number).padStart(3, '0')}`

export const stateOf = (reader) =>
  Object.fromEntries([...reader.scan()].map(({ key, value }) => [key, value]))

export function isLost({ lostRanges }, key) {
  const bytes = Buffer.from(key)
  return lostRanges.some(({ gte, lte }) => bytes.compare(gte) >= 0 && (!lte || bytes.compare(lte) <= 0))
}

/** The commits after `after`. It writes one more, to know where to stop. */
export async function feedOf(db, after) {
  const feed = db.changes({ after })
  const lastTs = await db.delete('the end')
  const commits = []
  for await (const commit of feed) {
    if (commit.commitTs === lastTs) break
    commits.push(commit)
  }
  return commits
}

export function writeAll(db, numbers, value) {
  return db.transaction((tx) => {
    for (const number of numbers) tx.put(keyAt(number), `${value} ${number}`)
  })
}

export const range = (count) => Array.from({ length: count }, (_, number) => number)

/**
 * A crashed store of 120 keys in many pages. Two checkpoints have rewritten all of them, so replaced pages linger
 * in its tables, and then `logged` commits of one key each went to the log.
 */
export async function sampleStore({ logged = 0, retain = 'all' } = {}) {
  const live = storePath()
  const db = await openAt(live, { retain }, tinyEnvironment)
  await writeAll(db, range(120), 'old')
  await db.checkpoint()
  const older = copyOf(live)
  await writeAll(db, range(120), 'new')
  await db.gc()
  const checkpointed = stateOf(db)
  const stamps = []
  for (const number of range(logged)) {
    // A timestamp that no commit takes, as real work leaves them.
    db.begin().abort()
    stamps.push(await db.put(keyAt(number), `logged ${number}`))
  }
  return { db, live, older, path: copyOf(live), checkpointed, state: stateOf(db), stamps }
}

const made = new Map()

/** What `sampleStore` gives without the open store. It is made once, and written out afresh for each test. */
export async function crashedSample({ logged = 0, retain = 'all' } = {}) {
  const name = `${logged} ${retain}`
  if (!made.has(name)) {
    const { db, path, checkpointed, state, stamps } = await sampleStore({ logged, retain })
    const files = filesOf(path).map((file) => [file, readFileSync(join(path, file))])
    made.set(name, { files, checkpointed, state, stamps, nextTs: db.nextTs, dump: await dumpOf(db) })
  }
  const { files, ...facts } = made.get(name)
  const path = storePath()
  for (const [file, bytes] of files) {
    mkdirSync(dirname(join(path, file)), { recursive: true })
    writeFileSync(join(path, file), bytes)
  }
  return { ...facts, path }
}
