import { MiB } from '../../limits.js'
import { Memtable } from '../versions/memtable/memtable.js'

const MAX_IDLE_BYTES = 2 * MiB

const idle: Memtable[] = []
let idleBytes = 0

/** Making a memtable takes longer than a small transaction does, so they are used again. */
export function takeMemtable(): Memtable {
  const memtable = idle.pop()
  if (memtable === undefined) return new Memtable()
  idleBytes -= memtable.entries.spareBytes
  return memtable
}

/** Nobody may still be reading it. */
export function giveBack(memtable: Memtable): void {
  memtable.clear()
  const { spareBytes } = memtable.entries
  if (idleBytes + spareBytes > MAX_IDLE_BYTES) return
  idleBytes += spareBytes
  idle.push(memtable)
}
