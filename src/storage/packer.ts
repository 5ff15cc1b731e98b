/**
 * The msgpack of the log and the root: arrays of numbers, names and bytes, and nothing else.
 *
 * msgpackr trusts its input, so a length may claim gigabytes, and its extensions belong to the whole process, so
 * the host program may have changed how bytes are packed or what a tag runs. Neither gets past this file.
 */
import { Packr } from 'msgpackr'

const packr = new Packr({ useRecords: false, mapsAsObjects: true, variableMapSize: true })

/** A root holds lists of references, and each of those is an array. */
const MAX_DEPTH = 3
const TAG = { fixArray: 0x90, fixString: 0xa0, bin8: 0xc4, bin32: 0xc6, array16: 0xdc, array32: 0xdd }
const NO_BYTES = Buffer.alloc(0)

/** How many bytes follow the tag of a number: a float, or an integer of 8 to 32 bits. 0 for any other tag. */
const NUMBER_BYTES = new Uint8Array(256)
NUMBER_BYTES.set([8, 1, 2, 4, 0, 1, 2, 4], 0xcb)

export const packer = {
  /** The result may be a view of a shared buffer, and must be copied at once. */
  pack(values: readonly unknown[]): Buffer {
    return packsBytes() ? packr.pack(values) : packAroundBytes(values)
  },

  /** Throws a plain `Error` unless `bytes` are exactly one value of the kinds above. */
  unpack(bytes: Buffer): unknown {
    if (endOfValue(bytes, 0, 0) !== bytes.length) throw new Error('its msgpack has the wrong length')
    // A fresh view, because unpacking adds a property to its input.
    return packr.unpack(bytes.subarray())
  },
}

function packsBytes(): boolean {
  try {
    return packr.pack(NO_BYTES)[0] === TAG.bin8
  } catch {
    return false
  }
}

/** The slow way, for when an extension has claimed `Buffer`. None can claim a number or a string. */
function packAroundBytes(value: unknown): Buffer {
  if (!Array.isArray(value) && !Buffer.isBuffer(value)) return Buffer.from(packr.pack(value))
  const header = Buffer.of(Array.isArray(value) ? TAG.array32 : TAG.bin32, 0, 0, 0, 0)
  header.writeUInt32BE(value.length, 1)
  return Buffer.concat([header, ...(Array.isArray(value) ? value.map(packAroundBytes) : [value])])
}

/** Allocates nothing. An array ends only once each of its elements is found, so no count can be false. */
function endOfValue(bytes: Buffer, start: number, depth: number): number {
  if (start >= bytes.length) throw new Error('its msgpack is cut short')
  const tag = bytes[start]
  let at = start + 1
  if (tag < 0x80 || tag >= 0xe0) return at
  if (NUMBER_BYTES[tag] > 0) return at + NUMBER_BYTES[tag]
  if (tag >> 5 === TAG.fixString >> 5) return at + tag - TAG.fixString
  if (tag >= TAG.bin8 && tag <= TAG.bin32) {
    const width = 1 << (tag - TAG.bin8)
    return at + width + bytes.readUIntBE(at, width)
  }
  let count = tag - TAG.fixArray
  if (tag === TAG.array16 || tag === TAG.array32) {
    const width = tag === TAG.array16 ? 2 : 4
    count = bytes.readUIntBE(at, width)
    at += width
  } else if (tag >> 4 !== TAG.fixArray >> 4) throw new Error('its msgpack has a type that is never written')
  if (depth === MAX_DEPTH) throw new Error('its msgpack is nested too deeply')
  for (; count > 0; count--) at = endOfValue(bytes, at, depth + 1)
  return at
}
