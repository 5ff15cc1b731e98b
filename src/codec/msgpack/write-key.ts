/** Property names recur, so the bytes of short ones are kept, and written as whole words. */
import { SPARE_BYTES, type ValueWriter } from '../value-writer.js'
import { writeString } from './write.js'

const SLOTS = 512

/** A name has one possible slot, and takes it from whichever was there. */
const names = new Array<string>(SLOTS).fill('')
const words = new Int32Array(4 * SLOTS)

export function writeKey(out: ValueWriter, name: string): void {
  const length = name.length
  if (length === 0 || length >= SPARE_BYTES) {
    writeString(out, name)
    return
  }
  const slot = (name.charCodeAt(0) * 131 + name.charCodeAt(length - 1) * 17 + length) & (SLOTS - 1)
  if (names[slot] !== name) {
    writeAndKeep(out, name, slot)
    return
  }
  const at = out.claim(1 + length)
  const view = out.view
  view.setInt32(at, words[4 * slot], true)
  view.setInt32(at + 4, words[4 * slot + 1], true)
  if (length < 8) return
  view.setInt32(at + 8, words[4 * slot + 2], true)
  view.setInt32(at + 12, words[4 * slot + 3], true)
}

function writeAndKeep(out: ValueWriter, name: string, slot: number): void {
  const at = out.length
  writeString(out, name)
  const isAscii = out.length - at === 1 + name.length
  if (!isAscii) return
  names[slot] = name
  for (let i = 0; i < 4; i++) words[4 * slot + i] = out.view.getInt32(at + 4 * i, true)
}
