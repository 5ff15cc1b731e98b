/** Taking the lock writes a few blocks. This file keeps them aside for the day the disk is full. */
import { lstatSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { discard } from './discard.js'

const RESERVE_FILE = 'reserve'
const RESERVE_BYTES = 32 * 1024

export function fillReserve(folder: string): void {
  const path = join(folder, RESERVE_FILE)
  try {
    if (lstatSync(path, { throwIfNoEntry: false })?.size === RESERVE_BYTES) return
    discard(path)
    writeFileSync(path, new Uint8Array(RESERVE_BYTES), { flag: 'wx', mode: 0o600 })
  } catch {
    // No room now. The next holder tries again.
  }
}

export function spendReserve(folder: string): void {
  discard(join(folder, RESERVE_FILE))
}
