/** Turns a file's bytes into text, in the encoding that the file itself shows. It never guesses a code page. */
import { TextDecoder } from 'node:util'
import { invalidArgument } from '../../../src/errors.js'
import { DUMP_MAGIC } from '../../../src/storage/dump/dump-writer.js'

const SNIFFED_BYTES = 16
const STREAM = { stream: true }

/** Patterns for the first bytes, in hex. JSON starts with ASCII, so zero bytes give UTF-16 away without a mark. */
const MARKED: [RegExp, string][] = [
  [/^efbbbf/, 'utf-8'],
  [/^(fffe|..00)/, 'utf-16le'],
  [/^(feff|00)/, 'utf-16be'],
]
const REFUSED: [RegExp, string][] = [
  [/^(fffe0000|0000feff|..000000|000000)/, 'The input is UTF-32. Save it as UTF-8 or UTF-16.'],
  [/^1f8b/, 'The input is compressed. Unpack it on the way in: gunzip < FILE | mvccctl import - DIR'],
  [/^504b0304/, 'The input is a zip archive or a spreadsheet. It must be JSON Lines.'],
  [new RegExp(`^${Buffer.from(DUMP_MAGIC).toString('hex')}`), 'The input is a dump. Use "mvccctl load".'],
]

/** Thrown once all the text before the bad bytes is given, so that the consumer knows their line. */
export class UndecodableText extends Error {}

export async function* textOf(
  chunks: AsyncIterable<Buffer>,
  named: string | undefined,
): AsyncGenerator<string> {
  let decoder: StrictDecoder | undefined
  let start = Buffer.alloc(0)
  for await (const chunk of chunks) {
    if (decoder !== undefined) yield* decoder.decode(chunk)
    else {
      start = Buffer.concat([start, chunk])
      if (start.length < SNIFFED_BYTES) continue
      decoder = new StrictDecoder(encodingOf(start, named))
      yield* decoder.decode(start)
    }
  }
  if (decoder === undefined) {
    decoder = new StrictDecoder(encodingOf(start, named))
    yield* decoder.decode(start)
  }
  decoder.finish()
}

function encodingOf(start: Buffer, named: string | undefined): string {
  const hex = start.toString('hex', 0, SNIFFED_BYTES)
  const refusal = REFUSED.find(([pattern]) => pattern.test(hex))
  if (refusal !== undefined) throw invalidArgument(refusal[1])
  return MARKED.find(([pattern]) => pattern.test(hex))?.[1] ?? named ?? 'utf-8'
}

class StrictDecoder {
  readonly #decoder: TextDecoder
  /** Stays one chunk behind, to go through a bad chunk byte by byte. */
  readonly #follower: TextDecoder

  constructor(encoding: string) {
    this.#decoder = new TextDecoder(encoding, { fatal: true })
    this.#follower = new TextDecoder(encoding, { fatal: true })
  }

  *decode(chunk: Buffer): Generator<string> {
    const text = attempt(() => this.#decoder.decode(chunk, STREAM))
    if (text !== undefined) {
      this.#follower.decode(chunk, STREAM)
      return yield text
    }
    let sound = ''
    attempt(() => {
      for (const byte of chunk) sound += this.#follower.decode(Uint8Array.of(byte), STREAM)
    })
    yield sound
    throw new UndecodableText(
      `It is not valid ${this.#decoder.encoding}. Name the file's encoding, as in --encoding windows-1252.`,
    )
  }

  finish(): void {
    if (attempt(() => this.#decoder.decode()) !== undefined) return
    throw new UndecodableText('The input is cut short in the middle of a character.')
  }
}

function attempt<Result>(decode: () => Result): Result | undefined {
  try {
    return decode()
  } catch {
    return undefined
  }
}
