import { isDeepStrictEqual } from 'node:util'
import { MvccError } from '../../../src/errors.js'
import { assertNotLive, findStore, openOffline } from '../../../src/recovery/offline.js'
import type { Manifest } from '../../../src/storage/manifest.js'
import { isDamage } from '../terminal/failure.js'
import { StoreSource } from './store-source.js'

export function withStore<Result>(
  path: string,
  read: (source: StoreSource) => Promise<Result>,
  now?: number,
): Promise<Result> {
  return whileUnowned(path, async () => {
    const source = new StoreSource(await openOffline(path), now)
    try {
      return await read(source)
    } finally {
      await source.close()
    }
  })
}

/** We take no lock, so an owner may arrive meanwhile and remove files. That must not be reported as damage. */
export async function whileUnowned<Result>(
  path: string,
  read: (directory: string, manifest: Manifest) => Promise<Result>,
): Promise<Result> {
  const { directory, manifest } = await findStore(path)
  assertNotLive(directory)
  try {
    return await read(directory, manifest)
  } catch (error) {
    if (!isDamage(error)) throw error
    assertNotLive(directory)
    if (isDeepStrictEqual((await findStore(directory)).manifest, manifest)) throw error
    throw new MvccError('MVCC_LOCKED', `Another process changed ${directory} while it was read. Try again.`)
  }
}
