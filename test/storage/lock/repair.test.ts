/** Repairing the lock changes no more than it must, and nothing outside the store. */
import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { acquireLock } from '../../../src/storage/lock/lock.js'
import { scratchDirectory } from '../../support/scratch.js'
import { imageOf } from '../place/places.js'
import { hold, inLock } from './contenders.js'

const modeOf = (path) => fs.statSync(path).mode & 0o777

async function releasedLock() {
  const directory = scratchDirectory()
  await (await acquireLock(directory, 0)).release()
  return { directory, kernel: inLock(directory, 'kernel') }
}

describe.skipIf(process.platform === 'win32')('links and modes', () => {
  test.each(['kernel', 'kernel/LOCK'])(
    'a link at %s is replaced, and its target is left alone',
    async (name) => {
      const [{ directory }, outside] = [await releasedLock(), scratchDirectory()]
      // LevelDB would take it for a log of its own.
      fs.writeFileSync(join(outside, '2024.log'), 'not ours')
      fs.chmodSync(outside, 0o755)
      const before = imageOf(outside)
      fs.rmSync(inLock(directory, name), { recursive: true })
      fs.symlinkSync(outside, inLock(directory, name))
      await hold(directory)
      expect(fs.lstatSync(inLock(directory, name)).isSymbolicLink()).toBe(false)
      expect(modeOf(outside)).toBe(0o755)
      expect(imageOf(outside)).toEqual(before)
    },
  )

  test("a repair gives the owner its rights back, and keeps the group's", async () => {
    const { directory, kernel } = await releasedLock()
    fs.writeFileSync(join(kernel, 'CURRENT'), 'damaged')
    fs.chmodSync(join(kernel, 'LOCK'), 0o460)
    fs.chmodSync(kernel, 0o570)
    await hold(directory)
    expect([kernel, join(kernel, 'LOCK')].map(modeOf)).toEqual([0o770, 0o660])
  })
})
