/** Writes msgpack's scalars and headers, each in its shortest form. */
import { MAX_VALUE_BYTES } from '../../limits.js'
import { lengthOfBytes } from '../binary.js'
import { VALUE_TOO_LARGE } from '../failures.js'
import { bytesOfMemory, memoryCodeOf } from '../memory.js'
import { Refusal } from '../refusal.js'
import { SHORT_TEXT, type ValueWriter } from '../value-writer.js'
import { Extension, Tag } from './format.js'

export function writeUndefined(out: ValueWriter): void {
  tagged16(out, Tag.FixExtension1, Extension.Undefined << 8)
}

/** Never as a 64-bit integer, which stands for a bigint. */
export function writeNumber(out: ValueWriter, value: number): void {
  if (value >>> 0 === value) {
    if (value < 0x80) out.byte(value)
    else shortest(out, Tag.Uint8, value)
  } else if ((value | 0) === value) {
    if (value >= -0x20) out.byte(value)
    else if (value >= -0x80) tagged8(out, Tag.Int8, value)
    else if (value >= -0x8000) tagged16(out, Tag.Int16, value)
    else tagged32(out, Tag.Int32, value)
  } else {
    const at = out.claim(9)
    out.bytes[at] = Tag.Float64
    out.view.setFloat64(at + 1, value)
  }
}

export function writeBigint(out: ValueWriter, value: bigint): void {
  const signed = BigInt.asIntN(64, value) === value
  if (signed || BigInt.asUintN(64, value) === value) {
    out.byte(signed ? Tag.Int64 : Tag.Uint64)
    const at = out.claim(8)
    out.view.setBigUint64(at, value)
    return
  }
  // Two's complement, in the fewest bytes that leave room for the sign bit.
  const digits = (value < 0n ? ~value : value).toString(16)
  const length = Math.ceil((digits.length + (digits[0] >= '8' ? 1 : 0)) / 2)
  const at = claimExtension(out, Extension.Bigint, length)
  out.bytes.write(digits.padStart(2 * length, '0'), at, 'hex')
  if (value < 0n) for (let i = at; i < at + length; i++) out.bytes[i] ^= 0xff
}

export function writeString(out: ValueWriter, text: string): void {
  if (text.length <= SHORT_TEXT) {
    out.byte(Tag.FixString | text.length)
    if (out.ascii(text)) return
    out.length--
  }
  writeAnyString(out, text)
}

/** Measuring the text would be a second call into C++, so the header is first sized as if it were ASCII. */
function writeAnyString(out: ValueWriter, text: string): void {
  if (text.length > MAX_VALUE_BYTES) throw Refusal.overLimit(VALUE_TOO_LARGE)
  if (!text.isWellFormed()) {
    writeUtf16(out, text)
    return
  }
  const guessed = stringHeaderBytes(text.length)
  const at = out.claim(guessed)
  const length = out.utf8(text)
  const needed = stringHeaderBytes(length)
  if (needed > guessed) out.widen(at, needed - guessed)
  const end = out.length
  out.length = at
  if (needed === 1) out.byte(Tag.FixString | length)
  else shortest(out, Tag.String8, length)
  out.length = end
}

/** UTF-8 cannot hold a lone surrogate. */
function writeUtf16(out: ValueWriter, text: string): void {
  const at = claimExtension(out, Extension.Utf16, 2 * text.length)
  out.bytes.write(text, at, 'utf16le')
}

function stringHeaderBytes(length: number): number {
  if (length < 0x100) return length < 32 ? 1 : 2
  return length < 0x1_0000 ? 3 : 5
}

export function writeBinary(out: ValueWriter, bytes: Uint8Array): void {
  const length = lengthOfBytes(bytes)
  shortest(out, Tag.Binary8, length)
  const at = out.claim(length)
  // A view of a transferred ArrayBuffer is empty, and throws when it is copied.
  if (length > 0) out.bytes.set(bytes, at)
}

export function writeMemory(out: ValueWriter, value: object): void {
  const code = memoryCodeOf(value)
  const bytes = bytesOfMemory(value, code)
  const at = claimExtension(out, Extension.Memory, 1 + bytes.length)
  out.bytes[at] = code
  out.bytes.set(bytes, at + 1)
}

/** The shortest of msgpack's three timestamp forms that holds the time. */
export function writeTimestamp(out: ValueWriter, timeMs: number): void {
  const seconds = Math.floor(timeMs / 1000)
  const nanoseconds = (timeMs - seconds * 1000) * 1e6
  const highSeconds = Math.floor(seconds / 2 ** 32)
  if (highSeconds === 0 && nanoseconds === 0) {
    tagged8(out, Tag.FixExtension4, Extension.Timestamp)
  } else if (highSeconds >= 0 && highSeconds < 4) {
    tagged8(out, Tag.FixExtension8, Extension.Timestamp)
    word(out, nanoseconds * 4 + highSeconds)
  } else {
    tagged8(out, Tag.Extension8, 12)
    tagged32(out, Extension.Timestamp, nanoseconds)
    word(out, highSeconds)
  }
  word(out, seconds)
}

export function writeArrayHeader(out: ValueWriter, count: number): void {
  if (count < 16) out.byte(Tag.FixArray | count)
  else if (count < 0x1_0000) tagged16(out, Tag.Array16, count)
  else tagged32(out, Tag.Array32, count)
}

/** Starts a map whose entries are not counted yet. Pass the result to `endMap`. */
export function beginMap(out: ValueWriter): number {
  return out.claim(1)
}

export function endMap(out: ValueWriter, header: number, count: number): void {
  if (count < 16) {
    out.bytes[header] = Tag.FixMap | count
  } else if (count < 0x1_0000) {
    out.widen(header, 2)
    out.bytes[header] = Tag.Map16
    out.view.setUint16(header + 1, count)
  } else {
    out.widen(header, 4)
    out.bytes[header] = Tag.Map32
    out.view.setUint32(header + 1, count)
  }
}

/** Writes an extension's header, and gives the offset of its payload. */
function claimExtension(out: ValueWriter, type: Extension, length: number): number {
  shortest(out, Tag.Extension8, length)
  out.byte(type)
  return out.claim(length)
}

/** Starts an extension whose length is not known yet. Pass the result to `endExtension`. */
export function beginExtension(out: ValueWriter, type: Extension): number {
  tagged32(out, Tag.Extension32, 0)
  out.byte(type)
  return out.length
}

export function endExtension(out: ValueWriter, payloadStart: number): void {
  out.view.setUint32(payloadStart - 5, out.length - payloadStart)
}

/** The 8, 16 and 32-bit forms of a type have consecutive tags. */
function shortest(out: ValueWriter, tag8: Tag, value: number): void {
  if (value < 0x100) tagged8(out, tag8, value)
  else if (value < 0x1_0000) tagged16(out, tag8 + 1, value)
  else tagged32(out, tag8 + 2, value)
}

function tagged8(out: ValueWriter, tag: number, value: number): void {
  const at = out.claim(2)
  out.bytes[at] = tag
  out.bytes[at + 1] = value
}

function tagged16(out: ValueWriter, tag: number, value: number): void {
  const at = out.claim(3)
  out.bytes[at] = tag
  out.view.setUint16(at + 1, value)
}

function tagged32(out: ValueWriter, tag: number, value: number): void {
  const at = out.claim(5)
  out.bytes[at] = tag
  out.view.setUint32(at + 1, value)
}

function word(out: ValueWriter, value: number): void {
  const at = out.claim(4)
  out.view.setUint32(at, value)
}
