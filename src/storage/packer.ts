/**
 * Writes the msgpack of the log and of index pages, which `Fields` reads. msgpackr's extensions belong to the whole
 * process, so the host program may have changed how bytes are packed. That does not get past this file.
 */
import type { Packr } from 'msgpackr'
import { TAG } from './fields.js'
import { onFirstUse } from './first-use.js'

/** The result may be a view of a shared buffer, and must be copied at once. */
export type Pack = (values: readonly unknown[]) => Buffer

const NO_BYTES = Buffer.alloc(0)

/** msgpackr is loaded for the first write, so that a program that only reads does not wait for it. */
export const loadPacker = onFirstUse(async (): Promise<Pack> => {
  const { Packr } = await import('msgpackr')
  const packr = new Packr({ useRecords: false, mapsAsObjects: true, variableMapSize: true })
  return (values) => (packsBytes(packr) ? packr.pack(values) : packAroundBytes(packr, values))
})

function packsBytes(packr: Packr): boolean {
  try {
    return packr.pack(NO_BYTES)[0] === TAG.bin8
  } catch {
    return false
  }
}

/** The slow way, for when an extension has claimed `Buffer`. None can claim a number or a string. */
function packAroundBytes(packr: Packr, value: unknown): Buffer {
  if (!Array.isArray(value) && !Buffer.isBuffer(value)) return Buffer.from(packr.pack(value))
  const header = Buffer.of(Array.isArray(value) ? TAG.array32 : TAG.bin32, 0, 0, 0, 0)
  header.writeUInt32BE(value.length, 1)
  const parts = Array.isArray(value) ? value.map((part) => packAroundBytes(packr, part)) : [value]
  return Buffer.concat([header, ...parts])
}
