import { lstatSync, readdirSync, readFileSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { onTestFinished } from 'vitest'

/** Every entry with its time and contents, to show that nothing at all was written. */
export function imageOf(directory) {
  return ['.', ...readdirSync(directory, { recursive: true })].sort().map((name) => {
    const entry = lstatSync(join(directory, name), { bigint: true })
    return `${name} ${entry.mtimeNs} ${entry.isFile() ? crc32(readFileSync(join(directory, name))) : ''}`
  })
}

/** Moves the store at `path` aside and `other` into its place. Gives the new place of the store. */
export function swap(path, other) {
  renameSync(path, `${path}-moved`)
  renameSync(other, path)
  return `${path}-moved`
}

/** Lets the promised time pass with no turn of the event loop, so that no timer can help. */
export function block100Ms() {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100)
}

/** Until the test ends, the store takes this for a system that has no path to an open directory. */
export function withoutAnchors() {
  const { platform } = process
  Object.defineProperty(process, 'platform', { value: 'freebsd' })
  onTestFinished(() => void Object.defineProperty(process, 'platform', { value: platform }))
}
