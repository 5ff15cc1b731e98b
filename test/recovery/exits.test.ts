/** What a process leaves when it ends without `close` does not pile up. */
import { mkdirSync, readdirSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { open } from '../../src/index.js'
import { MAX_LEFTOVER_FILES } from '../../src/recovery/open.js'
import { acquireLock } from '../../src/storage/lock/lock.js'
import { nodeDisk } from '../../src/storage/node-disk.js'
import { inLock, namesInLock, ownerOf } from '../storage/lock/contenders.js'
import { Machine } from '../storage/log/machine.js'
import { scratchDirectory } from '../support/scratch.js'
import { openAt, storePath } from '../support/stores.js'

test('segments do not pile up, even if each process ends at its first commit', async () => {
  let machine = new Machine()
  let most = 0
  for (let run = 0; run < MAX_LEFTOVER_FILES + 2; run++) {
    const db = await machine.open()
    expect(db.get('runs') ?? 0).toBe(run)
    expect(machine.segments().length).toBeLessThan(MAX_LEFTOVER_FILES)
    await db.put('runs', run + 1)
    most = Math.max(most, machine.segments().length)
    machine = machine.killed()
  }
  expect(most).toBe(MAX_LEFTOVER_FILES)
})

test('the tables of checkpoints that never ended do not pile up, even with no commit to record', async () => {
  const path = storePath()
  const db = await open(path)
  await db.put('key', 1)
  await db.close()
  const pages = await nodeDisk.openPages(join(path, 'pages'), 'update')
  for (let id = 1000; id < 1000 + MAX_LEFTOVER_FILES; id++) {
    await pages.write([{ id, bytes: Buffer.alloc(100) }])
    await pages.settle()
  }
  await pages.close()
  writeFileSync(inLock(path, 'owner.json'), '')
  const tables = () => readdirSync(join(path, 'pages')).filter((name) => name.endsWith('.ldb'))
  expect(tables().length).toBeGreaterThan(MAX_LEFTOVER_FILES)
  expect((await openAt(path)).get('key')).toBe(1)
  expect(tables().length).toBeLessThan(5)
})

test("the gates of attempts that never ended do not pile up, and the owner's stays", async () => {
  const [held, directory] = [scratchDirectory(), scratchDirectory()]
  const lock = await acquireLock(held, 0)
  const owner = ownerOf(held)
  await lock.release()
  // As it looks from another container: an old gate that no process seems to hold.
  mkdirSync(inLock(directory))
  writeFileSync(inLock(directory, 'owner.json'), JSON.stringify(owner))
  writeFileSync(inLock(directory, owner.gate), '')
  utimesSync(inLock(directory, owner.gate), 1, 1)
  for (let run = 0; run < 100; run++)
    writeFileSync(inLock(directory, `gate-${process.pid}-999999-${run}`), '')
  // An attempt has done this much by the time its process could exit.
  const attempt = acquireLock(directory, 0)
  const gates = namesInLock(directory, 'gate-')
  await (await attempt).release()
  expect(gates.length).toBeLessThan(32)
  expect(gates).toContain(owner.gate)
})
