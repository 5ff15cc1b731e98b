/** LevelDB's files as plain bytes, from a disk that may fail to read some of them. */
import { closeSync, fstatSync, openSync, readSync } from 'node:fs'
import { join } from 'node:path'
import { codeOf } from '../../errors.js'
import { retryWhileHeldSync } from '../../storage/held-files.js'
import { nodeDisk } from '../../storage/node-disk.js'
import { GUARD_PREFIX } from '../../storage/pages/leveldb/before-open.js'

const SECTOR_BYTES = 4096
const LOG_BLOCK_BYTES = 32 * 1024
const LOG_HEADER_BYTES = 7
const LOG_PAYLOAD_BYTES = LOG_BLOCK_BYTES - LOG_HEADER_BYTES

/** The tables and logs in a LevelDB directory, in the guards that format 1 left, and in a repair's `lost`. */
export async function listRawFiles(directory: string): Promise<string[]> {
  const files: string[] = []
  for (const name of ((await nodeDisk.list(directory)) ?? []).sort()) {
    const path = join(directory, name)
    if (/^\d+\.(ldb|sst|log)$/.test(name)) files.push(path)
    else if (name.startsWith(GUARD_PREFIX) || name === 'lost') files.push(...(await listRawFiles(path)))
  }
  return files
}

/** Bytes of a file, with zeros for sectors that cannot be read. Checksums then say what those took. */
export function readSpan(file: string, start = 0, length = Infinity): Buffer {
  const descriptor = retryWhileHeldSync(() => openSync(file, 'r'))
  try {
    const bytes = Buffer.alloc(Math.max(0, Math.min(length, fstatSync(descriptor).size - start)))
    let stepBytes = 2 ** 30
    for (let done = 0; done < bytes.length; ) {
      const wanted = Math.min(stepBytes - ((start + done) % SECTOR_BYTES), bytes.length - done)
      try {
        done += readSync(descriptor, bytes, done, wanted, start + done) || wanted
      } catch (error) {
        if (codeOf(error) !== 'EIO') throw error
        if (stepBytes === SECTOR_BYTES) done += wanted
        stepBytes = SECTOR_BYTES
      }
    }
    return bytes
  } finally {
    closeSync(descriptor)
  }
}

/**
 * A span of a file in which every page is contiguous. A table is so already. LevelDB's log puts a header at the
 * start of each block, even in the middle of a page, so offsets into a log do not count those headers.
 */
export function readContents(file: string, start = 0, length = Infinity): Buffer {
  if (!file.endsWith('.log')) return readSpan(file, start, length)
  const firstBlock = Math.floor(start / LOG_PAYLOAD_BYTES)
  const blockCount = Math.ceil((start + length) / LOG_PAYLOAD_BYTES) - firstBlock
  const blocks = readSpan(file, firstBlock * LOG_BLOCK_BYTES, blockCount * LOG_BLOCK_BYTES)
  const payloads: Buffer[] = []
  for (let at = 0; at < blocks.length; at += LOG_BLOCK_BYTES) {
    payloads.push(blocks.subarray(at + LOG_HEADER_BYTES, at + LOG_BLOCK_BYTES))
  }
  const skipped = start % LOG_PAYLOAD_BYTES
  return Buffer.concat(payloads).subarray(skipped, skipped + length)
}
