import { createReadStream } from 'node:fs'
import { codeOf, invalidArgument, ioError, MvccError } from '../../errors.js'

/** A dump's bytes, a stream of them, or the path of its file. */
export type DumpSource = Uint8Array | AsyncIterable<Uint8Array> | Iterable<Uint8Array> | string

const PIECE_BYTES = 128 * 1024

/** The source in pieces of bounded size. Each is a copy, because a producer may reuse its buffer. */
export async function* piecesOf(source: DumpSource): AsyncGenerator<Buffer, void> {
  try {
    for await (const chunk of chunksOf(source)) {
      if (!(chunk instanceof Uint8Array)) {
        throw invalidArgument(
          `A dump is made of bytes, but a chunk is of type ${typeof chunk}. Read it without an encoding.`,
        )
      }
      for (let at = 0; at < chunk.length; at += PIECE_BYTES)
        yield Buffer.from(chunk.subarray(at, at + PIECE_BYTES))
    }
  } catch (cause) {
    if (typeof source === 'string' && codeOf(cause) === 'ENOENT') {
      throw new MvccError('MVCC_NOT_FOUND', `There is no dump at ${source}. Check the path.`, { cause })
    }
    throw ioError(typeof source === 'string' ? `read the dump ${source}` : 'read the dump', cause)
  }
}

function chunksOf(source: DumpSource): AsyncIterable<unknown> | Iterable<unknown> {
  if (source instanceof Uint8Array) return [source]
  if (typeof source === 'string') return createReadStream(source, { highWaterMark: PIECE_BYTES })
  if (
    typeof source === 'object' &&
    source !== null &&
    (Symbol.asyncIterator in source || Symbol.iterator in source)
  ) {
    return source
  }
  throw invalidArgument('A dump must be a Uint8Array, an async iterable of them, or a file path.')
}
