import type { KeyEncoding, ValueEncoding } from '../codec/codec.js'
import { invalidArgument, MvccError } from '../errors.js'
import { MAX_TABLES } from '../limits.js'

/** Milliseconds of history to keep. */
export type Retain = number | 'all'

/** The name under which the root keyspace's encodings are kept. No table can have it. */
export const ROOT_KEYSPACE = ''

export const KEY_ENCODINGS: readonly KeyEncoding[] = ['utf8', 'binary', 'tuple', 'number']
export const VALUE_ENCODINGS: readonly ValueEncoding[] = ['msgpack', 'json', 'utf8', 'binary']

export function isBuiltIn(valueEncoding: unknown): valueEncoding is ValueEncoding {
  return VALUE_ENCODINGS.includes(valueEncoding as ValueEncoding)
}

/** Completes "A codec's name is ...". Every root lists such names, and tools print them. */
export const CODEC_NAME_RULE = '1 to 64 printable ASCII characters, and not the name of a built-in encoding'

export function isCodecName(name: unknown): name is string {
  return typeof name === 'string' && /^[ -~]{1,64}$/.test(name) && !isBuiltIn(name)
}

/** `'binary'` reads anything, so as a stored encoding it means that none has been chosen yet. */
export interface Encodings {
  readonly keyspace: string
  readonly keyEncoding: KeyEncoding
  /** A built-in one, or the name of the user's own codec. */
  readonly valueEncoding: string
}

export const ENCODING_OPTIONS = ['keyEncoding', 'valueEncoding'] as const
export type EncodingOption = (typeof ENCODING_OPTIONS)[number]

/** The encodings of one writer. */
export interface Choice extends Encodings {
  /** Those that it did not name. */
  readonly defaults?: readonly EncodingOption[]
}

/** What a commit writes with, where the store has yet to remember that. */
export interface NewEncodings {
  readonly used: readonly Encodings[]
  /** What the store is to remember. It is asked just before the commit is ordered, and may refuse it. */
  changes(): Encodings[]
}

export type SettingChange = { readonly retain: Retain } | Encodings

/** What a store remembers besides its versions. */
export class Settings {
  retain: Retain
  /** Counts the keyspaces whose encodings were forgotten, so that a handle knows to look again. */
  forgotten = 0
  readonly #encodings = new Map<string, Encodings>()
  #supposed: Settings | undefined

  constructor(retain: Retain, encodings: readonly Encodings[]) {
    this.retain = retain
    for (const each of encodings) this.apply(each)
  }

  get encodings(): Encodings[] {
    return [...this.#encodings.values()]
  }

  encodingsOf(keyspace: string): Encodings | undefined {
    return this.#supposed?.encodingsOf(keyspace) ?? this.#encodings.get(keyspace)
  }

  /** While this is so, an encoding that seems to be remembered may not be. */
  get isSupposing(): boolean {
    return this.#supposed !== undefined
  }

  /** Runs `check` as if a commit had written with `used`: it reads that commit's rows, so it needs their encodings. */
  supposing<Result>(used: readonly Encodings[], check: () => Result): Result {
    this.#supposed = new Settings(this.retain, this.changesFor(used))
    try {
      return check()
    } finally {
      this.#supposed = undefined
    }
  }

  /** A change to no chosen encoding at all forgets the keyspace. */
  apply(change: SettingChange): void {
    if ('retain' in change) this.retain = change.retain
    else if (ENCODING_OPTIONS.some((option) => change[option] !== 'binary'))
      this.#encodings.set(change.keyspace, change)
    else if (this.#encodings.delete(change.keyspace)) this.forgotten++
  }

  /** What a write with `used` would have the store remember, if that is news. Throws if they disagree. */
  changeFor(used: Encodings): Encodings | undefined {
    const { keyspace } = used
    const stored = this.encodingsOf(keyspace)
    const keyEncoding = agree(keyspace, 'keyEncoding', stored?.keyEncoding ?? 'binary', used.keyEncoding)
    const valueEncoding = agree(
      keyspace,
      'valueEncoding',
      stored?.valueEncoding ?? 'binary',
      used.valueEncoding,
    )
    const isNews =
      keyEncoding !== (stored?.keyEncoding ?? 'binary') ||
      valueEncoding !== (stored?.valueEncoding ?? 'binary')
    return isNews ? { keyspace, keyEncoding, valueEncoding } : undefined
  }

  /** The changes that one commit makes by writing with all of `used`. */
  changesFor(used: readonly Encodings[]): Encodings[] {
    const changes = new Settings(this.retain, [])
    for (const each of used) {
      const change = this.changeFor(each)
      const combined = change && changes.changeFor(change)
      if (combined !== undefined) changes.apply(combined)
    }
    const added = changes.encodings.filter(({ keyspace }) => !this.#encodings.has(keyspace))
    if (this.#encodings.size + added.length > MAX_TABLES) {
      throw new MvccError(
        'MVCC_LIMIT',
        `A store holds at most ${MAX_TABLES} keyspaces. Use tuple keys in fewer tables.`,
      )
    }
    return changes.encodings
  }
}

function agree<Encoding extends string>(
  keyspace: string,
  option: EncodingOption,
  stored: Encoding,
  used: Encoding,
): Encoding {
  if (stored === 'binary') return used
  if (used === 'binary' || used === stored) return stored
  throw wrongEncoding(keyspace, option, stored, used)
}

/** Without `used`, the handle named no encoding, and `stored` cannot be its default. */
export function wrongEncoding(
  keyspace: string,
  option: EncodingOption,
  stored: string,
  used?: string,
): MvccError {
  const subject = keyspace === ROOT_KEYSPACE ? 'The store' : `Table ${JSON.stringify(keyspace)}`
  const isOwn = option === 'valueEncoding' && !isBuiltIn(stored)
  const right = isOwn ? `that codec, { name: '${stored}', encode, decode }` : `'${stored}'`
  const wrong = used === undefined ? '' : `, not '${used}'`
  return invalidArgument(
    `${subject} was written with ${option} '${stored}'${wrong}. Use ${right}, or 'binary' for the raw bytes.`,
  )
}
