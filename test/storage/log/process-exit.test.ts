import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { openAt, storePath } from '../../support/stores.js'

const ENTRY = new URL('../../../dist/src/index.js', import.meta.url).href

/** Runs a program that never closes its store, and gives what it printed. It rejects unless that ends by itself. */
async function runToItsEnd(path, durability, body) {
  const program = `
    const { open } = await import(${JSON.stringify(ENTRY)})
    const db = await open(${JSON.stringify(path)}, { durability: '${durability}', checkpointBytes: 5000 })
    ${body}`
  const options = { timeout: 100_000 }
  return (await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program], options)).stdout
}

test('an idle store does not keep the process alive', async () => {
  const body = `await db.put('key', 1); db.begin(); process.on('exit', () => console.log('ended'))`
  expect(await runToItsEnd(storePath(), 'sync', body)).toBe('ended\n')
})

test.each(['sync', 'relaxed'])('pending commits keep the process alive, with %s', async (durability) => {
  const path = storePath()
  const body = `
    let answered = 0
    for (let i = 0; i < 200; i++) db.put(String(i), i).then(() => answered++)
    process.on('exit', () => console.log(String(answered)))`
  expect(await runToItsEnd(path, durability, body)).toBe('200\n')
  expect((await openAt(path)).count()).toBe(200)
})

test("a process waits for the sync that 'relaxed' still owes", async () => {
  const body = `
    await db.put('first', 1)
    await db.put('second', 1)
    const { syncs } = db.stats()
    process.on('exit', () => console.log(String(db.stats().syncs - syncs)))`
  expect(await runToItsEnd(storePath(), 'relaxed', body)).toBe('1\n')
})
