/** The disk as the holder of a store sees it: nothing is changed unless the directory is still the one it locked. */
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Disk, DiskFile } from '../disk.js'
import { LOG_DIRECTORY, MANIFEST_FILE, segmentPath } from '../format.js'
import type { ManifestFile } from '../manifest.js'
import { identityOf } from './held-directory.js'
import type { Place } from './place.js'

/** Only paths in the place may be changed through the result. A simulated disk has no place, and needs no guard. */
export function guardDisk(disk: Disk, place: Place | undefined): Disk {
  if (place === undefined) return disk
  const manifest = new KnownFile(join(place.directory, MANIFEST_FILE))
  place.marks.set(manifest.path, () => manifest.findChange())
  const explained =
    <Result>(action: (path: string) => Promise<Result>) =>
    (path: string): Promise<Result> =>
      action.call(disk, path).catch((error: unknown) => Promise.reject(place.explain(error)))
  return {
    ...disk,
    list: explained(disk.list),
    readFile: explained(disk.readFile),
    syncDirectory: explained(disk.syncDirectory),
    open: (path, mode) =>
      place.change(async () => watchWhileOpen(place, path, await disk.open(place.anchored(path), mode))),
    rename: (from, to) =>
      place.change(() => {
        const rename = (): Promise<void> => disk.rename(place.anchored(from), place.anchored(to))
        return to === manifest.path ? manifest.replaceBy(rename) : rename()
      }),
    remove: (path) =>
      place.change(() => {
        place.marks.delete(path)
        return disk.remove(place.anchored(path))
      }),
    // With no anchor: under one whose directory has just been removed, Node would try to make it for ever.
    makeDirectory: (path) => place.change(() => disk.makeDirectory(path)),
    openPages: (directory, mode) => place.change(() => disk.openPages(directory, mode, place)),
  }
}

/** From now on, the log's folder and every segment that the manifest names must stay. */
export function watchLog(place: Place, manifest: ManifestFile): void {
  place.hold(join(place.directory, LOG_DIRECTORY))
  place.contents.set(LOG_DIRECTORY, () => {
    const { firstSegment, lastSegment } = manifest.current
    for (let segment = firstSegment; segment <= lastSegment; segment++) {
      const path = segmentPath(place.directory, segment)
      if (identityOf(path) === undefined) return path
    }
    return undefined
  })
}

/** A copy that takes the name of an open file would get none of our writes. */
function watchWhileOpen(place: Place, path: string, file: DiskFile): DiskFile {
  /** Learnt by the look that ends the change. */
  let identity: string | undefined
  const findChange = (): string | undefined => {
    const found = identityOf(path)
    identity ??= found
    return found !== undefined && found === identity ? undefined : path
  }
  place.marks.set(path, findChange)
  const close = file.close.bind(file)
  file.close = () => {
    place.marks.delete(path)
    return close()
  }
  return file
}

/** A small file that only we may change. It is known by its bytes, because `cp` overwrites a file where it lies. */
class KnownFile {
  readonly path: string
  #mustExist = false
  #bytes: Buffer | undefined
  #isBeingReplaced = false

  constructor(path: string) {
    this.path = path
  }

  /** The first call after a replacement learns the bytes. That is the look which ends the change. */
  findChange(): string | undefined {
    if (this.#isBeingReplaced) return undefined
    if (identityOf(this.path) === undefined) return this.#mustExist ? this.path : undefined
    this.#mustExist = true
    const bytes = readFileSync(this.path)
    this.#bytes ??= bytes
    return bytes.equals(this.#bytes) ? undefined : this.path
  }

  async replaceBy(rename: () => Promise<void>): Promise<void> {
    this.#isBeingReplaced = true
    try {
      await rename()
      this.#mustExist = true
    } finally {
      this.#isBeingReplaced = false
      this.#bytes = undefined
    }
  }
}
