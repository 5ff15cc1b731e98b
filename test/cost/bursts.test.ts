import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { gatedEnvironment } from '../support/gated-disk.js'
import { openStore } from '../support/stores.js'

const CLIENTS = 8
const ROUNDS = 10

test('clients that come back after a pause still share each sync', async () => {
  const { environment, logSync } = gatedEnvironment()
  logSync.pass = () => sleep(10)
  const db = await openStore('on disk', {}, environment)
  const client = async (_, number) => {
    for (let round = 0; round < ROUNDS; round++) await db.put(`client ${number}`, round)
  }
  const burst = () => Promise.all(Array.from({ length: CLIENTS }, client))
  await burst()
  await sleep(300)
  const { syncs } = db.stats()
  await burst()
  expect(db.stats().syncs - syncs).toBeLessThan(1.5 * ROUNDS)
})
