/** Another directory takes a store's name at the worst moment, and gets none of its writes. */
import { cpSync, mkdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { openIn } from '../../../src/api/open.js'
import { open } from '../../../src/index.js'
import { nodeDisk } from '../../../src/storage/node-disk.js'
import { errorOf, openAt, storePath, tinyEnvironment } from '../../support/stores.js'
import { imageOf, swap, withoutAnchors } from './places.js'

afterEach(() => vi.restoreAllMocks())

/** Makes each change of the disk and of LevelDB a step. `'before'` is after the store's last look. */
function steppingEnvironment(when, step) {
  const stepping = (call) =>
    async function (...args) {
      if (when === 'before') step()
      const result = await call.apply(this, args)
      if (when === 'after') step()
      return result
    }
  vi.restoreAllMocks()
  for (const name of ['_open', 'compactRange']) {
    const call = Level.prototype[name]
    vi.spyOn(Level.prototype, name).mockImplementation(stepping(call))
  }
  const disk = { ...nodeDisk }
  for (const name of ['open', 'rename', 'remove']) disk[name] = stepping(nodeDisk[name])
  return { ...tinyEnvironment, disk }
}

/** A copy is the hardest case: it has every name that the store is about to use, the lock's too. */
function swapForCopy(path) {
  cpSync(path, `${path}-copy`, { recursive: true })
  return { moved: swap(path, `${path}-copy`), image: imageOf(path) }
}

async function swapAtEveryStep(when) {
  const original = storePath()
  await (await open(original)).close()
  for (let target = 1; ; target++) {
    const path = storePath()
    cpSync(original, path, { recursive: true })
    let steps = 0
    let isOpen = false
    let swapped: ReturnType<typeof swapForCopy>
    const environment = steppingEnvironment(when, () => {
      if (isOpen && ++steps === target) swapped = swapForCopy(path)
    })
    const db = await openIn(environment, path)
    isOpen = true
    const resolved = []
    const errors = []
    const keep = (error) => errors.push(error)
    for (const key of ['first segment', 'second segment']) {
      await db.put(key, 'x'.repeat(environment.segmentBytes)).then(() => resolved.push(key), keep)
    }
    await db.close().catch(keep)
    if (swapped === undefined) return expect([steps > 10, errors]).toEqual([true, []])
    for (const error of errors) expect(error, `step ${target}`).toMatchObject({ code: 'MVCC_IO', file: path })
    expect(imageOf(path), `step ${target}`).toEqual(swapped.image)
    const moved = await open(swapped.moved)
    expect([...moved.keys()], `step ${target}`).toEqual(expect.arrayContaining(resolved))
    await moved.close()
  }
}

test.runIf(process.platform === 'linux')('a swap between a look and its change does no harm', () =>
  swapAtEveryStep('before'),
)

describe.skipIf(process.platform === 'win32')('on any system', () => {
  test('a swap between two changes does no harm', () => {
    withoutAnchors()
    return swapAtEveryStep('after')
  })

  test('a backup whose target is swapped neither fills nor clears the other directory', async () => {
    const target = storePath()
    let swapped: ReturnType<typeof swapForCopy>
    const environment = steppingEnvironment('after', () => {
      if (isBackingUp && ++steps === 4) swapped = swapForCopy(target)
    })
    let [isBackingUp, steps] = [false, 0]
    const db = await openAt(storePath(), {}, environment)
    isBackingUp = true
    expect(await errorOf(() => db.backup(target))).toMatchObject({ code: 'MVCC_IO', file: target })
    expect(imageOf(target)).toEqual(swapped.image)
    await db.put('the source goes on', 1)
  })
})

test('an error of the system names the real path', async () => {
  const path = storePath()
  const db = await openAt(path)
  await db.put('key', 1)
  const draft = join(path, 'MVCCDB.new')
  mkdirSync(draft)
  const error = await errorOf(() => db.checkpoint())
  expect([error.message.includes(draft), error.cause.path]).toEqual([true, draft])
  rmSync(draft, { recursive: true })
  await db.checkpoint()
})
