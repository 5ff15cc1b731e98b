import { once } from 'node:events'
import { clearProgress } from './progress.js'

const CHUNK_CHARACTERS = 64 * 1024

/** Waits while the reader is behind, so that a slow pipe costs no memory. */
export async function write(chunk: string | Uint8Array): Promise<void> {
  clearProgress()
  if (!process.stdout.write(chunk)) await once(process.stdout, 'drain')
}

export async function print(lines: Iterable<string>): Promise<void> {
  let text = ''
  for (const line of lines) {
    text += `${line}\n`
    if (text.length < CHUNK_CHARACTERS) continue
    await write(text)
    text = ''
  }
  if (text !== '') await write(text)
}
