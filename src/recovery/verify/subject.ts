import { join } from 'node:path'
import { codeOf } from '../../errors.js'
import { LOG_DIRECTORY, MANIFEST_FILE, PAGES_DIRECTORY } from '../../storage/format.js'
import type { Manifest } from '../../storage/manifest.js'
import { nodeDisk } from '../../storage/node-disk.js'
import { findManifest, noStore } from '../directory.js'
import { type Findings, problemOf } from './findings.js'

/** The manifest of what is or was a store. `undefined` means that it is lost, and `findings` says how. */
export async function examineManifest(directory: string, findings: Findings): Promise<Manifest | undefined> {
  let manifest: Manifest | undefined
  try {
    manifest = await findManifest(nodeDisk, directory)
  } catch (error) {
    if (codeOf(error) !== 'MVCC_INVALID_ARGUMENT') findings.add(problemOf(error))
    else if (await hasRemains(directory)) {
      findings.add({ file: join(directory, MANIFEST_FILE), message: 'the file is missing' })
    } else throw error
    return undefined
  }
  if (manifest === undefined || manifest.state === 'creating') throw noStore(directory)
  return manifest
}

async function hasRemains(directory: string): Promise<boolean> {
  for (const folder of [PAGES_DIRECTORY, LOG_DIRECTORY]) {
    const names = await nodeDisk.list(join(directory, folder)).catch(() => undefined)
    if (names?.some((name) => /^\d+\.(ldb|wal)$/.test(name))) return true
  }
  return false
}
