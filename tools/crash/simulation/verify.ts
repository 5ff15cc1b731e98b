import assert from 'node:assert/strict'
import { findManifest } from '../../../src/recovery/directory.js'
import { Findings } from '../../../src/recovery/verify/findings.js'
import { type Medium, StoreCheck } from '../../../src/recovery/verify/verify.js'
import { Random } from '../random.js'
import type { FileSystem } from './file-system.js'
import { SimulatedDisk } from './simulated-disk.js'

/** The checks of `verify`, but for the lock and LevelDB's own files. It reads a copy, through a disk that never fails. */
export async function verifyFiles(files: FileSystem, path: string, when: string): Promise<void> {
  const disk = new SimulatedDisk(files.copy(), new Random(0))
  const manifest = await findManifest(disk, path)
  // Whether there had to be a store is for the open to find out.
  if (manifest?.state !== 'ready') return
  const findings = new Findings()
  const fail = (): never => assert.fail(`${when}, verify found ${JSON.stringify(findings.problems[0])}`)
  const medium: Medium = { disk, checkTables: async () => {}, carve: fail }
  await new StoreCheck(medium, path, findings).run(manifest)
  if (findings.problemCount > 0) fail()
}
