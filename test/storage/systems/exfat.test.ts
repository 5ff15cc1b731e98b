/** exFAT has no links, owners or modes. It needs root, and Debian's exfatprogs and exfat-fuse. */
import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, linkSync, mkdirSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { verify } from '../../../src/index.js'
import { MiB } from '../../../src/limits.js'
import { scratchDirectory } from '../../support/scratch.js'
import { errorOf, openAt } from '../../support/stores.js'

const hasTools =
  process.getuid?.() === 0 &&
  ['/dev/fuse', '/dev/loop-control'].every(existsSync) &&
  ['mount.exfat-fuse', 'mkfs.exfat'].every((tool) => spawnSync(tool, ['-V']).error === undefined)

function mountImage(bytes) {
  const directory = scratchDirectory()
  const [image, mount] = [join(directory, 'image'), join(directory, 'mount')]
  writeFileSync(image, '')
  truncateSync(image, bytes)
  mkdirSync(mount)
  execFileSync('mkfs.exfat', [image], { stdio: 'pipe' })
  execFileSync('mount', ['-t', 'exfat-fuse', '-o', 'loop', image, mount], { stdio: 'pipe' })
  onTestFinished(() => void execFileSync('umount', ['--lazy', mount]))
  return mount
}

test.runIf(hasTools)('a store that fills most of an exFAT disk opens, locks and checkpoints', async () => {
  const path = join(mountImage(32 * MiB), 'store')
  const first = await openAt(path)
  for (let index = 0; index < 18; index++) {
    await first.put(`key ${index}`, Buffer.alloc(MiB, index))
    if (index % 3 === 2) await first.checkpoint()
  }
  await first.close()
  expect(() => linkSync(join(path, 'MVCCDB'), join(path, 'link'))).toThrow()

  const second = await openAt(path)
  expect((await errorOf(() => openAt(path))).code).toBe('MVCC_LOCKED')
  expect(second.get('key 17')[0]).toBe(17)
  await second.put('more', 1)
  await second.close()
  expect(await verify(path)).toMatchObject({ ok: true, problems: [], versions: 19 })
})
