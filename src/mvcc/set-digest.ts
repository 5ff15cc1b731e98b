import { crc32 } from 'node:zlib'

/** A digest of a set that ignores order, so that two differently sorted copies compare in one pass over each. */
export class SetDigest {
  count = 0
  #sum = 0

  add(member: string): void {
    // A CRC is linear, so without the mixing, two members that swapped parts could cancel out.
    const mixed = Math.imul(crc32(member), 0x9e3779b1)
    this.#sum = (this.#sum + Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b)) | 0
    this.count++
  }

  equals(other: SetDigest): boolean {
    return this.count === other.count && this.#sum === other.#sum
  }
}
