import { createReadStream, statSync } from 'node:fs'
import { addAbortSignal, type Readable } from 'node:stream'
import { codeOf, invalidArgument, ioError, MvccError } from '../../../src/errors.js'
import { size } from '../terminal/figures.js'
import { interruption } from '../terminal/interruption.js'
import { showProgress } from '../terminal/progress.js'

/** In place of a file's name: standard input or output. */
export const STANDARD_STREAM = '-'

const CHUNK_BYTES = 128 * 1024

export function isRegularFile(path: string): boolean {
  return path !== STANDARD_STREAM && statSync(path, { throwIfNoEntry: false })?.isFile() === true
}

/** The bytes of a file or of standard input, with progress. Ctrl-C also ends a wait for a stalled pipe. */
export async function* readInput(path: string): AsyncGenerator<Buffer, void> {
  try {
    const total = isRegularFile(path) ? ` of ${size(statSync(path).size)}` : ''
    const stream: Readable =
      path === STANDARD_STREAM ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_BYTES })
    let bytes = 0
    for await (const chunk of addAbortSignal(interruption, stream)) {
      bytes += chunk.length
      showProgress(() => `Read ${size(bytes)}${total}`)
      yield chunk
    }
  } catch (error) {
    if (codeOf(error) === 'ENOENT') {
      throw new MvccError('MVCC_NOT_FOUND', `There is no file at ${path}. Check the path.`)
    }
    if (codeOf(error) === 'EISDIR')
      throw invalidArgument(`${path} is a directory, and a file is needed here.`)
    throw ioError(`read ${path}`, error)
  }
}
