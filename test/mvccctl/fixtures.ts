import { createHash } from 'node:crypto'
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { openIn } from '../../src/api/open.js'
import { open } from '../../src/index.js'
import { defaultEnvironment } from '../../src/storage/environment.js'
import { crashImageOf } from '../support/journeys.js'
import { scratchDirectory } from '../support/scratch.js'
import { dumpOf, storePath } from '../support/stores.js'

/** Would clear a terminal, retitle it, reverse a line, and run a script. */
export const HOSTILE = '\x1b[2J\x1b]0;x\x07\x9b\u202e</script><img src=x onerror="window.obeyed=1"><!--'

/** Commits at 1 to 8: alice at 1, 3 and 5; bob at 2, deleted at 4; carol at 6; two posts at 7 and 8. */
export async function fillBank(db) {
  await db.put('alice', { balance: 100 })
  await db.put('bob', { balance: 50 })
  await db.put('alice', { balance: 90 })
  await db.delete('bob')
  await db.put('alice', { balance: 80 })
  await db.put('carol', { id: 2n ** 64n, since: new Date(0) })
  const posts = db.table('posts', { keyEncoding: 'tuple', valueEncoding: 'utf8' })
  await posts.put(['alice', 10], 'Ten')
  await posts.put(['alice', 2], 'Two')
}

export async function closedStore(fill = fillBank, options = { retain: 'all' }) {
  const path = storePath()
  const db = await open(path, options)
  await fill(db)
  await db.close()
  return path
}

/** The files as a kill would leave them. */
export async function crashedStore(fill = fillBank) {
  const live = storePath()
  const db = await open(live, { retain: 'all' })
  await fill(db)
  const path = crashImageOf(live)
  await db.close()
  return path
}

export const [PAST, FUTURE] = [Date.UTC(2020, 0, 1), Date.UTC(2100, 0, 1)]

/**
 * A store whose program ran in 2020, by a clock that `fill` may move, and did no chore of its own accord. Work that
 * `fill` leaves running is cut short by the close.
 */
export async function storeOf2020(fill, { crash = false } = {}) {
  const [live, clock] = [storePath(), { now: PAST }]
  const environment = { ...defaultEnvironment, now: () => clock.now, upkeepIntervalMs: 2 ** 30, sliceRows: 2 }
  const db = await openIn(environment, live, { retain: 'all' })
  await fill(db, clock)
  const path = crash ? crashImageOf(live) : live
  await db.close()
  return path
}

/** Three indexes at 1 to 3, ann to dan at 4 to 7, and a note at 8, by when cat has expired. Bob expires in 2100. */
export async function fillUsers(db, clock) {
  const users = db.table('users')
  await users.createIndex('email', { on: 'email', unique: true })
  await users.createIndex('place', { on: ['city', 'age'] })
  await users.createIndex('tags', { on: 'tags', multi: true })
  await users.put('ann', { email: 'ann@x', city: 'Oslo', age: 30, tags: ['42', 7, null] })
  await users.put('bob', { email: 'bob@x', city: 'Oslo', age: 4 }, { expiresAt: FUTURE })
  await users.put('cat', { email: 'cat@x', city: 'Oslo', age: 9 }, { ttlMs: 1000 })
  await users.put('dan', { email: 'dan@x', city: 'Rome', age: 1, tags: [7, new Date(0)] })
  clock.now += 1000
  await db.put('note', 1)
}

/** `fillUsers`, and then only the first commit of `work`. */
export function cutShort(work) {
  return async (db, clock) => {
    await fillUsers(db, clock)
    work(db).catch(() => {})
  }
}

export async function dumpFile(fill = fillBank, options = { retain: 'all' }) {
  const db = await open(undefined, options)
  await fill(db)
  const file = fileWith(await dumpOf(db))
  await db.close()
  return file
}

/** Enough keys, in one commit, that their listing overflows a pipe. */
export function fillMany(count) {
  return (db) =>
    db.transaction((tx) => {
      for (let index = 0; index < count; index++) tx.put(manyKey(index), `${index}`.padEnd(100, '.'))
    })
}

export function manyKey(index) {
  return `key:${String(index).padStart(6, '0')}`
}

export function fileWith(content) {
  const file = join(scratchDirectory(), 'file')
  writeFileSync(file, content)
  return file
}

/** Every name under a directory, with its content's hash and when it was changed. */
export function fingerprint(directory) {
  return ['', ...readdirSync(directory, { recursive: true }).sort()].map((name) => {
    const path = join(directory, name)
    const stats = statSync(path)
    return [
      name,
      stats.mtimeMs,
      stats.isFile() && createHash('sha1').update(readFileSync(path)).digest('hex'),
    ]
  })
}

export function fileIn(directory, suffix) {
  const names = readdirSync(directory, { recursive: true }).filter((name) => name.endsWith(suffix))
  return join(directory, names.sort().at(-1))
}

/** Flips a bit in the last copy of `text` in a file. */
export function damage(file, text) {
  const bytes = readFileSync(file)
  const at = bytes.lastIndexOf(text)
  if (at < 0) throw new Error(`${file} does not hold ${text}`)
  bytes[at] ^= 1
  writeFileSync(file, bytes)
}
