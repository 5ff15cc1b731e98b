import {
  accessSync,
  closeSync,
  constants,
  copyFileSync,
  existsSync,
  mkdtempSync,
  openSync,
  readdirSync,
  symlinkSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { Level } from 'level'
import { toBytes } from '../../../src/bytes.js'
import { codeOf, invalidArgument, ioError, MvccError } from '../../../src/errors.js'
import { MiB } from '../../../src/limits.js'
import { ROOT_KEYSPACE } from '../../../src/mvcc/settings.js'
import { retryWhileHeldSync } from '../../../src/storage/held-files.js'
import { removeSync } from '../../../src/storage/remove.js'
import type { ReadFlags } from '../arguments.js'
import { Keyspace } from '../data/keyspace.js'
import { shortened } from '../data/literal.js'
import { RawBytes } from '../data/raw-bytes.js'
import type { Input, Pair } from './input.js'
import { withinLimits } from './row-encoder.js'

const BATCH_ROWS = 1024
const READ_AHEAD = { highWaterMarkBytes: MiB, fillCache: false } as object

/** The bytes are moved as they are. An encoding that the flags name is checked, and then remembered. */
export function levelInput(path: string, flags: ReadFlags): Input {
  if (!existsSync(join(path, 'CURRENT'))) {
    throw invalidArgument(`${path} is not a LevelDB directory: it has no file named CURRENT.`)
  }
  const keyspace = new Keyspace(flags.table, flags)
  const { table = ROOT_KEYSPACE, keyEncoding = 'binary', valueEncoding = 'binary' } = keyspace
  const encodings = [{ keyspace: table, keyEncoding, valueEncoding }]
  return (_, take) => take({ encodings, indexes: [], batches: batchesOf(path, keyspace) })
}

async function* batchesOf(path: string, keyspace: Keyspace): AsyncGenerator<Pair[]> {
  const copy = copyUnlessOpen(path)
  const options = { keyEncoding: 'buffer', valueEncoding: 'buffer', createIfMissing: false }
  const level = new Level<Buffer, Buffer>(copy.directory, options)
  try {
    await level.open()
    const iterator = level.iterator(READ_AHEAD)
    for (let entries = await iterator.nextv(BATCH_ROWS); entries.length > 0; ) {
      yield entries.map(([key, value]) => checked(keyspace, keyspace.prefix + toBytes(key), toBytes(value)))
      entries = await iterator.nextv(BATCH_ROWS)
    }
  } catch (error) {
    throw diagnose(path, error)
  } finally {
    await level.close()
    copy.remove()
  }
}

interface Copy {
  readonly directory: string
  remove(): void
}

function copyUnlessOpen(path: string): Copy {
  const source = resolve(path)
  try {
    if (process.platform === 'win32') return whileHoldingLock(path, () => copyLevelDirectory(source))
    const copy = copyLevelDirectory(source)
    shareLock(source, copy.directory)
    return copy
  } catch (error) {
    throw diagnose(path, error)
  }
}

/** On Windows, LevelDB locks by being the only one to have LOCK open. So either it keeps us out, or we keep it out. */
function whileHoldingLock(path: string, copy: () => Copy): Copy {
  let descriptor: number
  try {
    descriptor = retryWhileHeldSync(() => openSync(join(path, 'LOCK'), 'r'))
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return copy()
    throw codeOf(error) === 'EBUSY' ? inUse(path) : error
  }
  try {
    return copy()
  } finally {
    closeSync(descriptor)
  }
}

/**
 * A temporary stand-in for a LevelDB directory, which LevelDB may change as it likes: it has no read-only
 * open. Tables are never written to, so a link to each is enough. `remove` also runs when the process exits.
 */
function copyLevelDirectory(source: string): Copy {
  const directory = mkdtempSync(join(tmpdir(), 'mvccdb-'))
  const remove = (): void => {
    process.off('exit', remove)
    removeSync(directory)
  }
  process.on('exit', remove)
  try {
    for (const name of readdirSync(source)) {
      const [from, to] = [join(source, name), join(directory, name)]
      if (/\.(ldb|sst)$/.test(name) && process.platform !== 'win32') symlinkSync(from, to)
      else if (/^(CURRENT|MANIFEST-\d+|\d+\.(log|ldb|sst))$/.test(name)) copyFileSync(from, to)
    }
  } catch (error) {
    remove()
    throw error
  }
  return { directory, remove }
}

/** LevelDB then takes the original's lock, without writing to it, and so refuses a database that is in use. */
function shareLock(source: string, copy: string): void {
  try {
    accessSync(join(source, 'LOCK'), constants.W_OK)
    symlinkSync(join(source, 'LOCK'), join(copy, 'LOCK'))
  } catch {
    // In a read-only folder the lock cannot be taken, and the copy gets one of its own.
  }
}

function checked(keyspace: Keyspace, key: string, value: string): Pair {
  const { keyEncoding, valueEncoding } = keyspace
  if (keyEncoding !== undefined && keyspace.decodeKey(key) instanceof RawBytes)
    throw misfit('key', keyspace, key, keyEncoding)
  if (valueEncoding !== undefined && keyspace.decodeValue(value) instanceof RawBytes)
    throw misfit('value of', keyspace, key, valueEncoding)
  return withinLimits({ key, value })
}

function misfit(part: string, keyspace: Keyspace, key: string, encoding: string): MvccError {
  const keyText = shortened(keyspace.keyText(key), 100)
  return invalidArgument(`The ${part} ${keyText} is not valid '${encoding}'. Name another encoding, or none.`)
}

function diagnose(path: string, error: unknown): MvccError {
  const cause = codeOf(error) === 'LEVEL_DATABASE_NOT_OPEN' ? (error as Error).cause : error
  return codeOf(cause) === 'LEVEL_LOCKED' ? inUse(path) : ioError(`read the LevelDB at ${path}`, cause)
}

function inUse(path: string): MvccError {
  return new MvccError('MVCC_LOCKED', `The LevelDB at ${path} is open in another process. Close it there.`)
}
