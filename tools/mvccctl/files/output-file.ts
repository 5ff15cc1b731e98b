import { randomBytes } from 'node:crypto'
import { closeSync, fsyncSync, openSync, statSync, writeFileSync } from 'node:fs'
import { dirname, sep } from 'node:path'
import { codeOf, invalidArgument, ioError } from '../../../src/errors.js'
import { nodeDisk } from '../../../src/storage/node-disk.js'
import { removeSync } from '../../../src/storage/remove.js'
import { write } from '../terminal/output.js'
import { STANDARD_STREAM } from './input.js'

type Chunks = AsyncIterable<string | Uint8Array> | Iterable<string | Uint8Array>

/** As private as the store's own files, since it holds the same data. */
const PRIVATE = 0o600

/** A source is never changed, not even by a slip in the name of the output. */
export async function assertOutside(source: string, output: string): Promise<void> {
  if (source === STANDARD_STREAM || output === STANDARD_STREAM) return
  const [from, to] = await Promise.all([nodeDisk.resolve(source), nodeDisk.resolve(output)])
  if (to !== from && !to.startsWith(from + sep)) return
  throw invalidArgument(`Writing ${output} would change ${source}. Choose a path outside it.`)
}

/** Afterwards the file is whole and durable, or is as it was. */
export async function writeOutput(path: string, chunks: Chunks): Promise<void> {
  if (path === STANDARD_STREAM) {
    for await (const chunk of chunks) await write(chunk)
    return
  }
  try {
    const existing = statSync(path, { throwIfNoEntry: false })
    if (existing?.isDirectory()) throw invalidArgument(`${path} is a directory. Give the name of a file.`)
    // A device or a named pipe must not be replaced by a file.
    if (existing?.isFile() === false) await fill(openSync(path, 'w'), chunks, false)
    else await replace(await nodeDisk.resolve(path), chunks, existing?.mode)
  } catch (error) {
    if (codeOf(error) === 'ENOENT')
      throw invalidArgument(`There is no directory ${dirname(path)} to write in.`)
    if (codeOf(error) !== 'EPIPE') throw ioError(`write ${path}`, error)
  }
}

async function replace(path: string, chunks: Chunks, mode = PRIVATE): Promise<void> {
  const draft = `${path}.${randomBytes(4).toString('hex')}.tmp`
  const descriptor = openSync(draft, 'wx', mode)
  const removeDraft = (): void => removeSync(draft)
  process.on('exit', removeDraft)
  await fill(descriptor, chunks, true)
  await nodeDisk.rename(draft, path)
  process.off('exit', removeDraft)
  await nodeDisk.syncDirectory(dirname(path))
}

async function fill(descriptor: number, chunks: Chunks, shouldSync: boolean): Promise<void> {
  try {
    for await (const chunk of chunks) writeFileSync(descriptor, chunk)
    if (shouldSync) fsyncSync(descriptor)
  } finally {
    closeSync(descriptor)
  }
}
