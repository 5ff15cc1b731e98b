import { copyBytes, writeBytes } from '../../bytes.js'
import { MvccError } from '../../errors.js'
import { ALL_KEYS, onlyKey } from '../../mvcc/key-range.js'
import type { Steps } from '../../mvcc/steps.js'
import type { FrozenHistory } from '../../mvcc/transactions/durable-view.js'
import type { Cursor, Version } from '../../mvcc/version.js'
import type { Pacer } from '../pacer.js'

export const DUMP_MAGIC = 'DSEMVCC1'

const CHUNK_BYTES = 64 * 1024
const MAX_COUNT = 2 ** 32 - 1
/** A chain's length comes before it. A chain longer or larger than this is counted apart, not held. */
const MAX_HELD_VERSIONS = 256
const MAX_HELD_BYTES = 1024 * 1024

/** Collects bytes into chunks that the consumer may keep. */
class Chunks {
  readonly ready: Buffer[] = []
  #chunk = Buffer.allocUnsafeSlow(CHUNK_BYTES)
  #length = 0

  header(nextTs: number, keyCount: number): void {
    this.#length = writeBytes(this.#chunk, 0, DUMP_MAGIC)
    this.#uint64(nextTs)
    this.#uint32(keyCount)
  }

  chain(key: string, versionCount: number): void {
    this.#reserve(8 + key.length)
    this.#uint32(key.length)
    this.#length = writeBytes(this.#chunk, this.#length, key)
    this.#uint32(versionCount)
  }

  version({ ts, source, start, end }: Version): void {
    this.#reserve(13 + end - start)
    this.#uint64(ts)
    this.#chunk[this.#length++] = source === undefined ? 0 : 1
    if (source === undefined) return
    this.#uint32(end - start)
    copyBytes(source, start, end, this.#chunk, this.#length)
    this.#length += end - start
  }

  finish(): void {
    // Zeroed, so that the chunk's `buffer` shows no stale memory.
    this.ready.push(this.#chunk.fill(0, this.#length).subarray(0, this.#length))
  }

  #reserve(bytes: number): void {
    if (this.#length + bytes <= this.#chunk.length) return
    this.finish()
    this.#chunk = Buffer.allocUnsafeSlow(Math.max(CHUNK_BYTES, bytes))
    this.#length = 0
  }

  #uint32(value: number): void {
    this.#length = this.#chunk.writeUInt32LE(value, this.#length)
  }

  #uint64(value: number): void {
    this.#uint32(value % 2 ** 32)
    this.#uint32(Math.floor(value / 2 ** 32))
  }
}

function* countVersions(cursor: Cursor): Steps<number> {
  let count = 0
  while (cursor.next() !== undefined) if (++count % 256 === 0) yield
  return count
}

function checked(count: number, what: 'keys' | 'versions'): number {
  if (count > MAX_COUNT)
    throw new MvccError('MVCC_LIMIT', `A dump cannot count ${count} ${what}. Use a backup.`)
  return count
}

/** The DSEMVCC1 dump of `history`, which it releases at the end. */
export async function* writeDump(history: FrozenHistory, pacer: Pacer): AsyncGenerator<Buffer, void> {
  try {
    const chunks = new Chunks()
    await pacer.run(history.prepare())
    chunks.header(history.nextTs, checked(await pacer.run(history.countKeys()), 'keys'))
    const cursor = history.versions(ALL_KEYS)
    for (let version = cursor.next(); version !== undefined; ) {
      const { key } = version
      const held: Version[] = []
      for (
        let bytes = 0;
        version?.key === key && held.length < MAX_HELD_VERSIONS && bytes < MAX_HELD_BYTES;
      ) {
        held.push(version)
        bytes += version.valueLength
        version = cursor.next()
      }
      const isWhole = version?.key !== key
      chunks.chain(
        key,
        isWhole
          ? held.length
          : checked(await pacer.run(countVersions(history.versions(onlyKey(key)))), 'versions'),
      )
      for (const each of held) chunks.version(each)
      for (; ; version = cursor.next()) {
        // Before the pause: if the store is closed meanwhile, a large value may be gone.
        if (version?.key === key) chunks.version(version)
        if (chunks.ready.length > 0) {
          yield* chunks.ready.splice(0)
          if (pacer.isDue) await pacer.pause()
        }
        if (version?.key !== key) break
      }
    }
    chunks.finish()
    yield* chunks.ready
  } finally {
    history.release()
  }
}
