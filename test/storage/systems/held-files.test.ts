/** A scanner holds a file. Here its errors are injected, so that every system runs this. */
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { join } from 'node:path'
import { afterEach, expect, test, vi } from 'vitest'
import { nodeDisk } from '../../../src/storage/node-disk.js'
import { scratchDirectory } from '../../support/scratch.js'
import { openAt, storePath } from '../../support/stores.js'

const refusal = (code) => Object.assign(new Error(code), { code })

function refuse(call, ...codes) {
  const spy = vi.spyOn(fs.promises, call)
  for (const code of codes) spy.mockRejectedValueOnce(refusal(code))
  syncBuiltinESMExports()
  return spy
}

afterEach(() => {
  vi.restoreAllMocks()
  syncBuiltinESMExports()
})

test('a commit and a checkpoint outlast renames and removals that are refused for a moment', async () => {
  const path = storePath()
  const db = await openAt(path)
  const spies = ['rename', 'rm'].map((call) => refuse(call, 'EPERM', 'EBUSY', 'EACCES'))
  await db.put('key', 1)
  await db.checkpoint()
  for (const spy of spies) expect(spy.mock.calls.length).toBeGreaterThan(3)
  expect(fs.readdirSync(join(path, 'wal'))).toEqual([])
})

test('a refusal that lasts is passed on with its code, and no other error is tried again', async () => {
  const [from, to] = ['from', 'to'].map((name) => join(scratchDirectory(), name))
  const rename = refuse('rename', 'EIO').mockRejectedValue(refusal('EBUSY'))
  await expect(nodeDisk.rename(from, to)).rejects.toMatchObject({ code: 'EIO' })
  expect(rename).toHaveBeenCalledTimes(1)
  await expect(nodeDisk.rename(from, to)).rejects.toMatchObject({ code: 'EBUSY' })
  expect(rename).toHaveBeenCalledTimes(11)
})
