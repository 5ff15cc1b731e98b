import { existsSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { load, verify } from '../../../src/index.js'
import { nodeDisk } from '../../../src/storage/node-disk.js'
import { remove, removeSync } from '../../../src/storage/remove.js'
import { ON_WINDOWS } from '../../support/platform.js'
import { scratchDirectory } from '../../support/scratch.js'
import { dumpOf, errorOf, openAt } from '../../support/stores.js'

const NOT_ASCII = 'Zoë 数据'

const REMOVALS = Object.entries({ remove, removeSync })

test.each(REMOVALS)('%s takes a whole tree, and minds no missing one', async (_, removal) => {
  const parent = scratchDirectory()
  const tree = join(parent, NOT_ASCII)
  mkdirSync(join(tree, 'a', NOT_ASCII), { recursive: true })
  writeFileSync(join(tree, 'a', NOT_ASCII, 'file'), '')
  await removal(tree)
  await removal(tree)
  expect(readdirSync(parent)).toEqual([])
})

test.skipIf(ON_WINDOWS).each(REMOVALS)('%s follows no link', async (_, removal) => {
  const [tree, kept] = [scratchDirectory(), scratchDirectory()]
  writeFileSync(join(kept, 'file'), '')
  symlinkSync(kept, join(tree, 'link'))
  await removal(tree)
  expect([existsSync(tree), readdirSync(kept)]).toEqual([false, ['file']])
})

test('a new directory is named as its caller named it', async () => {
  const topmost = join(scratchDirectory(), 'a')
  expect(await nodeDisk.makeDirectory(join(topmost, 'b'))).toBe(topmost)
  expect(await nodeDisk.makeDirectory(join(topmost, 'b'))).toBeUndefined()
})

test('under a path that is not ASCII a store works, and a failed load leaves no folder', async () => {
  const parent = scratchDirectory()
  const path = join(parent, NOT_ASCII)
  const db = await openAt(path)
  await db.put('key', 1)
  const dump = await dumpOf(db)
  await db.close()
  expect(await verify(path)).toMatchObject({ ok: true, versions: 1 })
  const refused = await errorOf(() => load(dump.subarray(0, -1), join(parent, 'é', 'a', 'b')))
  expect([refused.code, readdirSync(parent)]).toEqual(['MVCC_INVALID_DUMP', [NOT_ASCII]])
})
