/** The reference workload, whose dump other implementations of DSEMVCC1 reproduce byte for byte. */
import { createHash } from 'node:crypto'
import type { Database, Transaction } from '../../src/index.js'

export interface WorkloadOptions {
  readonly seed: bigint | number
  readonly ops: number
  readonly keys: number
  readonly writers: number
  readonly readers: number
}

type BinaryDatabase = Database<Uint8Array, Uint8Array>

interface Worker {
  readonly transaction: Transaction<Uint8Array, Uint8Array>
  ops: number
}

const OPS_PER_TRANSACTION = 4

/** SplitMix64, except that its first multiplier ends in E7B5 and not E5B9. The reference hashes need that. */
export function splitMix64(seed: bigint): () => bigint {
  let state = seed
  return () => {
    state = BigInt.asUintN(64, state + 0x9e3779b97f4a7c15n)
    let mixed = BigInt.asUintN(64, (state ^ (state >> 30n)) * 0xbf58476d1ce4e7b5n)
    mixed = BigInt.asUintN(64, (mixed ^ (mixed >> 27n)) * 0x94d049bb133111ebn)
    return mixed ^ (mixed >> 31n)
  }
}

/** `db` is empty, with binary encodings and `retain: 'all'`. A commit that conflicts is dropped. */
export async function runWorkload(db: BinaryDatabase, options: WorkloadOptions): Promise<void> {
  const draw = splitMix64(BigInt(options.seed))
  const workers = new Map<number, Worker>()
  for (let op = 0; op < options.ops; op++) {
    const id = Number(draw() % BigInt(options.writers + options.readers))
    const key = Buffer.concat([Buffer.from('k'), bigEndian32(draw() % BigInt(options.keys))])
    const value = bigEndian32(draw())
    const worker = workers.get(id) ?? { transaction: db.begin({ isolation: 'snapshot' }), ops: 0 }
    workers.set(id, worker)
    if (id < options.writers) worker.transaction.put(key, value)
    else worker.transaction.get(key)
    if (++worker.ops < OPS_PER_TRANSACTION) continue
    workers.delete(id)
    await worker.transaction.tryCommit()
  }
  for (const [, { transaction }] of [...workers].sort(([a], [b]) => a - b)) await transaction.tryCommit()
}

/** The SHA-256 of the store's dump, as lower-case hex. */
export async function hashOfDump(db: Pick<BinaryDatabase, 'dump'>): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of db.dump()) hash.update(chunk)
  return hash.digest('hex')
}

function bigEndian32(value: bigint): Buffer {
  const bytes = Buffer.alloc(4)
  bytes.writeUInt32BE(Number(BigInt.asUintN(32, value)))
  return bytes
}
