import { createHash } from 'node:crypto'
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { open } from '../../src/index.js'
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
