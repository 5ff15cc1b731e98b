/** Recent versions are not on the heap. One object for each row here would not fit in it. */
import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { expect, test } from 'vitest'
import { storePath } from '../support/stores.js'

const HEAP = '--max-old-space-size=24'
const LIBRARY = new URL('../../dist/bundle/index.js', import.meta.url)
const LOADER = fileURLToPath(new URL('load-rows.mjs', import.meta.url))
const RESTART = `
  const { open } = await import(${JSON.stringify(LIBRARY.href)})
  const db = await open(process.argv[1])
  console.log(db.stats().recovery.crashed, db.count())
  await db.close()`

const run = (...args) => spawnSync(process.execPath, [HEAP, ...args], { encoding: 'utf8' })

test.each([
  ['single puts', { rows: 150_000, perCommit: 1, shuffled: true, retain: 'all' }],
  ['one very large transaction', { rows: 400_000, perCommit: 400_000, shuffled: true, retain: 'all' }],
  ['small transactions', { rows: 400_000, perCommit: 1000, shuffled: false, retain: 0 }],
])('%s, a kill and a restart fit in a small heap', (_, plan) => {
  const path = storePath()
  const load = run(LOADER, fileURLToPath(LIBRARY), path, JSON.stringify(plan))
  expect([load.stderr, load.stdout]).toEqual(['', String(plan.rows)])
  const restart = run('--input-type=module', '--eval', RESTART, path)
  expect([restart.stderr, restart.stdout, restart.status]).toEqual(['', `true ${plan.rows}\n`, 0])
})
