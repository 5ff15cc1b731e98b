import { existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterEach, expect, test, vi } from 'vitest'
import { acquireLock } from '../../../src/storage/lock/lock.js'
import { scratchDirectory } from '../../support/scratch.js'
import { hold, inLock, levelBinding, namesInLock } from './contenders.js'

afterEach(() => vi.restoreAllMocks())

function failLevelWhile(isFailing, code, message) {
  const open = levelBinding.db_open
  vi.spyOn(levelBinding, 'db_open').mockImplementation(async (...args) => {
    if (isFailing()) throw Object.assign(new Error(message), { code })
    return open(...args)
  })
}

test('a missing directory is MVCC_IO, and is not created', async () => {
  const parent = scratchDirectory()
  await expect(acquireLock(join(parent, 'missing'), 0)).rejects.toMatchObject({ code: 'MVCC_IO' })
  expect(readdirSync(parent)).toEqual([])
})

test('on a full disk the lock spends its reserve, and refills it', async () => {
  const directory = scratchDirectory()
  await (await acquireLock(directory, 0)).release()
  const reserve = inLock(directory, 'reserve')
  const { size } = statSync(reserve)
  failLevelWhile(() => existsSync(reserve), 'LEVEL_IO_ERROR', 'IO error: No space left on device')
  await hold(directory)
  expect(levelBinding.db_open).toHaveBeenCalledTimes(2)
  expect(statSync(reserve).size).toBe(size)
})

test.each([
  ['a disk that stays full', 'LEVEL_IO_ERROR', 'No space left on device'],
  ['a file system without locks', 'LEVEL_LOCKED', 'No locks available'],
])('%s is MVCC_IO, and the failed attempt keeps nothing', async (_, code, reason) => {
  const directory = scratchDirectory()
  mkdirSync(inLock(directory))
  writeFileSync(inLock(directory, 'owner.json'), '')
  failLevelWhile(() => true, code, `IO error: ${reason}`)
  await expect(acquireLock(directory, 0)).rejects.toMatchObject({
    code: 'MVCC_IO',
    message: expect.stringContaining(reason),
  })
  expect(namesInLock(directory, 'gate-')).toEqual([])
  vi.restoreAllMocks()
  expect((await hold(directory)).previousHolderDied).toBe(true)
})
