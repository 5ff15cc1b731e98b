import { onTestFinished } from 'vitest'
import { MvccLevel } from '../../src/level/index.js'
import { storePath } from '../support/stores.js'

/** A database that is still opening, and is closed when the running test ends. */
export function newLevel(options = {}, location = storePath(), Database = MvccLevel) {
  const db = new Database(location, options)
  onTestFinished(() => db.close())
  return db
}

export async function openLevel(options = {}, location = storePath(), Database = MvccLevel) {
  const db = newLevel(options, location, Database)
  await db.open()
  return db
}

export function puts(count, value = 'old') {
  return Array.from({ length: count }, (_, index) => ({
    type: 'put',
    key: String(index).padStart(6, '0'),
    value,
  }))
}
