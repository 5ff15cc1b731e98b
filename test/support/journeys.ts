import { cpSync } from 'node:fs'
import { basename } from 'node:path'
import { onTestFinished } from 'vitest'
import { load } from '../../src/index.js'
import { dumpOf, openAt, PLACES, storePath, tinyEnvironment } from './stores.js'

/** For `describe.each`: every place at every isolation level. */
export const SETUPS = PLACES.flatMap((place) => ['snapshot', 'serializable'].map((level) => [place, level]))

/** What a kill would leave of the open, idle store at `path`. A read would drop the locks, or on Windows fail. */
export function crashImageOf(path) {
  const image = storePath()
  cpSync(path, image, {
    recursive: true,
    filter: (file) => !['mvccdb.lock', 'LOCK'].includes(basename(file)),
  })
  return image
}

export async function loadCopyOf(db, path, options) {
  const copy = await load(await dumpOf(db), path, options)
  onTestFinished(() => copy.close())
  return copy
}

/** The ways in which the data of `db`, which is open at `path`, gets into another open store. */
export const JOURNEYS = {
  'a crash': (_db, path, options) => openAt(crashImageOf(path), options, tinyEnvironment),
  'a restart': async (db, path, options) => {
    await db.close()
    return openAt(path, options, tinyEnvironment)
  },
  'a backup': async (db, _path, options) => {
    const target = storePath()
    await db.backup(target)
    return openAt(target, options, tinyEnvironment)
  },
  'dump and load': (db, _path, options) =>
    loadCopyOf(db, storePath(), {
      keyEncoding: 'utf8',
      valueEncoding: 'msgpack',
      completeHistory: true,
      ...options,
    }),
}
