/** The ways in which one file is damaged. */
import type { Random } from '../../random.js'
import type { Specimen } from './specimens.js'

export interface Harm {
  readonly description: string
  /** `undefined` if the file is gone. */
  readonly bytes: Buffer | undefined
}

/** Gives `undefined` where it does not apply. */
type Harmer = (random: Random, name: string, bytes: Buffer, specimen: Specimen) => Harm | undefined

/** Often near either end of what was written, where headers, indexes and the last frames lie. */
function somewhere(random: Random, bytes: Buffer): number {
  const length = bytes.findLastIndex((byte) => byte !== 0) + 1 || bytes.length
  const near = random.below(Math.min(length, random.pick([48, 400])))
  return random.pick([near, length - 1 - near, random.below(length), random.below(length)])
}

export const HARMS: Readonly<Record<string, Harmer>> = {
  flip(random, _, bytes) {
    if (bytes.length === 0) return undefined
    const flipped = Buffer.from(bytes)
    const offsets = Array.from({ length: random.pick([1, 1, 3, 9]) }, () => somewhere(random, bytes))
    for (const offset of offsets) flipped[offset] ^= 1 << random.below(8)
    return { description: `bits flipped at ${offsets.join(', ')}`, bytes: flipped }
  },
  cut(random, _, bytes) {
    if (bytes.length === 0) return undefined
    const length = random.chance(0.1) ? 0 : somewhere(random, bytes)
    return { description: `cut to ${length} bytes`, bytes: bytes.subarray(0, length) }
  },
  zero(random, _, bytes) {
    if (bytes.length === 0) return undefined
    const size = random.pick([512, 4096])
    const start = Math.floor(somewhere(random, bytes) / size) * size
    const zeroed = Buffer.from(bytes).fill(0, start, Math.min(start + size, bytes.length))
    return { description: `${size} bytes zeroed at ${start}`, bytes: zeroed }
  },
  delete: () => ({ description: 'deleted', bytes: undefined }),
  /** A file that never changes, such as a table, gets an older one of its kind. */
  older(random, name, bytes, { past }) {
    const kindOf = (each: string): string => each.replace(/\d+/g, '')
    const ofItsKind = past
      .flatMap((files) => [...files])
      .filter(([each, older]) => kindOf(each) === kindOf(name) && !older.equals(bytes))
    const itself = ofItsKind.filter(([each]) => each === name)
    if (ofItsKind.length === 0) return undefined
    const [source, older] = random.pick(itself.length > 0 ? itself : ofItsKind)
    return { description: `replaced by an older ${source} of ${older.length} bytes`, bytes: older }
  },
}
