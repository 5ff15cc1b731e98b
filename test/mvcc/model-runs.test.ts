import { cpSync } from 'node:fs'
import { expect, test } from 'vitest'
import { load } from '../../src/index.js'
import { CHAINS_STORE, COMMITS } from '../fixtures/chains.mjs'
import { encodeDump } from '../support/naive-store.js'
import { testSeed } from '../support/seed.js'
import { storePath } from '../support/stores.js'
import { RunDriver } from './run-driver.js'

const RUNS = Number(process.env.MODEL_RUNS ?? 1)

const ALWAYS = [
  'a long run in own writes',
  'a long run in a memtable over the tree',
  'a long run in the tree',
  'a long run in the recent tree over live keys',
  'a value apart in the recent tree',
  'an old snapshot under the recent tree',
  'a frozen memtable',
  'an old snapshot',
  'a value apart',
  'recycled memory',
]

function fromFormat1(driver) {
  cpSync(CHAINS_STORE, driver.path, { recursive: true })
  for (const writes of COMMITS) {
    driver.model.counter++
    driver.model.commit(writes)
  }
  driver.firstRunKey = 1100
}

async function fromHighTimestamp(driver) {
  const nextTs = 2 ** 32 - 5
  const db = await load(encodeDump(nextTs, []), driver.path)
  Object.assign(driver.model, { counter: nextTs - 1, horizon: db.stats().oldestTs })
  await db.close()
}

test.each([
  ['a new store', 0, () => {}, ['three levels of order']],
  ['a store of format 1', 'all', fromFormat1, ['pages of both formats']],
  ['a high timestamp', 'all', fromHighTimestamp, ['three levels of order', 'timestamps above 2^32']],
])('long runs agree with a naive model, from %s with retain %s', async (name, retain, prepare, cases) => {
  const seed = testSeed(`model of long runs, from ${name}`)
  for (let run = 0; run < RUNS; run++) {
    const driver = new RunDriver(seed + run, storePath(), retain)
    await prepare(driver)
    await driver.run()
    expect([...driver.reached]).toEqual(expect.arrayContaining([...ALWAYS, ...cases]))
  }
})
