import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { MiB } from '../../../src/limits.js'
import { openAt, storePath } from '../../support/stores.js'

const OPTIONS = { valueEncoding: 'utf8' }

function usage(path) {
  const pages = join(path, 'pages')
  const sizes = readdirSync(pages).map(
    (name) => statSync(join(pages, name), { throwIfNoEntry: false })?.size ?? 0,
  )
  return { files: sizes.length, bytes: sizes.reduce((sum, size) => sum + size, 0) }
}

function overwrite(db, keys, value) {
  return db.transaction((transaction) => {
    for (let key = 0; key < keys; key++) {
      if (value === undefined) transaction.delete(`key-${key}`)
      else transaction.put(`key-${key}`, value)
    }
  })
}

test.each(['reopens', 'checkpoints'])('disk use levels off over many %s', async (step) => {
  const path = storePath()
  let db = await openAt(path, OPTIONS)
  for (let round = 0; round < 24; round++) {
    await overwrite(db, 64, String(round).padEnd(MiB / 128))
    if (step === 'checkpoints') await db.gc()
    else {
      await db.close()
      db = await openAt(path, OPTIONS)
    }
    expect(usage(path).bytes).toBeLessThan(7 * MiB)
  }
  expect(db.get('key-63').trim()).toBe('23')
})

test('small checkpoints do not leave a file each', async () => {
  const path = storePath()
  for (let round = 0; round < 40; round++) {
    const db = await openAt(path, OPTIONS)
    await db.put(`key-${round}`, 'value')
    await db.close()
    expect(usage(path).files).toBeLessThan(26)
  }
  expect((await openAt(path, OPTIONS)).count()).toBe(40)
})

test('collecting deleted rows gives their space back', async () => {
  const path = storePath()
  const db = await openAt(path, OPTIONS)
  await overwrite(db, 96, 'x'.repeat(MiB / 8))
  await db.checkpoint()
  expect(usage(path).bytes).toBeGreaterThan(12 * MiB)
  await overwrite(db, 96, undefined)
  await db.gc()
  expect(usage(path).bytes).toBeLessThan(MiB)
})
