import { join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { openIn } from '../../src/api/open.js'
import { MvccError } from '../../src/index.js'
import { defaultEnvironment } from '../../src/storage/environment.js'
import { scratchDirectory } from './scratch.js'

/** For `describe.each`: the same behaviour is expected of both. */
export const PLACES = ['in memory', 'on disk']

/** Sizes at which a few dozen commits split pages and rotate the log. */
export const tinyEnvironment = {
  ...defaultEnvironment,
  pageBytes: 128,
  fanout: 4,
  segmentBytes: 2048,
  gatherBytes: 256,
  zeroFillBytes: 4096,
  batchBytes: 1024,
}

export function storePath() {
  return join(scratchDirectory(), 'store')
}

/** Opens a store that is closed when the running test ends. */
export async function openAt(path, options = {}, environment = defaultEnvironment) {
  const db = await openIn(environment, path, options)
  onTestFinished(() => db.close().catch(() => {}))
  return db
}

export function openStore(place, options = {}, environment = defaultEnvironment) {
  return openAt(place === 'on disk' ? storePath() : undefined, options, environment)
}

export async function dumpOf(db, options?) {
  const chunks = []
  for await (const chunk of db.dump(options)) chunks.push(chunk)
  return Buffer.concat(chunks)
}

/** The `MvccError` that `action` throws or rejects with. */
export async function errorOf(action) {
  const outcome = await (async () => action())().then(
    () => 'no error',
    (error) => error,
  )
  expect(outcome).toBeInstanceOf(MvccError)
  return outcome
}
