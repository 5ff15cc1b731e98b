/** The one file that says what must exist, so that a lost root or segment is an error and not an older store. */
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { corruption } from '../errors.js'
import { type Disk, writeFully } from './disk.js'
import { FORMAT_VERSION, isKnownFormat, MANIFEST_FILE, unsupportedFormat } from './format.js'

export const NEW_MANIFEST_FILE = `${MANIFEST_FILE}.new`

export interface Manifest {
  /** The newest format that any of the store's files may have. */
  readonly format: number
  /** 16 hex digits, repeated in every frame and page. */
  readonly storeId: string
  /** `'loading'` also covers a backup, an import and a salvage. */
  readonly state: 'creating' | 'loading' | 'ready'
  readonly rootId: number
  readonly rootChecksum: number
  /** The segments that follow the root. There are none if the last is below the first. */
  readonly firstSegment: number
  readonly lastSegment: number
}

const checksumLine = (body: Buffer | string): string => `${crc32(body).toString(16).padStart(8, '0')}\n`
const CHECKSUM_LINE_BYTES = 9

export function encodeManifest({ format, ...fields }: Manifest): Buffer {
  const body = `mvccdb format ${format}\n${JSON.stringify(fields)}\n`
  return Buffer.from(body + checksumLine(body))
}

export function decodeManifest(bytes: Buffer, file: string): Manifest {
  const body = bytes.subarray(0, -CHECKSUM_LINE_BYTES)
  if (body.length === 0 || bytes.toString('latin1', body.length) !== checksumLine(body)) {
    throw corruption(file, 'its checksum does not match', { offset: 0 })
  }
  const [, version, json] = /^mvccdb format (\d+)\n(.*)/.exec(body.toString()) ?? []
  if (Number(version) > FORMAT_VERSION) throw unsupportedFormat(file, `format ${version}`)
  const manifest = isKnownFormat(Number(version)) ? parse(Number(version), json) : undefined
  if (manifest === undefined) throw corruption(file, 'it is not a manifest', { offset: 0 })
  return manifest
}

function parse(format: number, json: string): Manifest | undefined {
  try {
    const { storeId, state, rootId, rootChecksum, firstSegment, lastSegment }: Manifest = JSON.parse(json)
    const isSound =
      typeof storeId === 'string' &&
      /^[0-9a-f]{16}$/.test(storeId) &&
      ['creating', 'loading', 'ready'].includes(state) &&
      [rootId, rootChecksum, firstSegment, lastSegment].every(
        (field) => Number.isSafeInteger(field) && field >= 0,
      )
    return isSound ? { format, storeId, state, rootId, rootChecksum, firstSegment, lastSegment } : undefined
  } catch {
    return undefined
  }
}

export async function readManifest(disk: Disk, directory: string): Promise<Manifest> {
  const file = join(directory, MANIFEST_FILE)
  return decodeManifest(await disk.readFile(file), file)
}

/** The manifest of an open store. The log and the checkpoints both change it, one at a time. */
export class ManifestFile {
  readonly disk: Disk
  readonly directory: string
  /** The last one known to be durable. After a failed update the disk may hold either. */
  current: Manifest
  #lastUpdate: Promise<unknown> = Promise.resolve()

  constructor(disk: Disk, directory: string, current: Manifest) {
    this.disk = disk
    this.directory = directory
    this.current = current
  }

  update(changes: Partial<Manifest>): Promise<void> {
    const update = this.#lastUpdate.then(() => this.#replace({ ...this.current, ...changes }))
    this.#lastUpdate = update.catch(() => {})
    return update
  }

  /** Comes before the first byte of the current format is written, so that an older release refuses the store. */
  async upgrade(): Promise<void> {
    if (this.current.format < FORMAT_VERSION) await this.update({ format: FORMAT_VERSION })
  }

  async #replace(manifest: Manifest): Promise<void> {
    const draft = join(this.directory, NEW_MANIFEST_FILE)
    const file = await this.disk.open(draft, 'create')
    try {
      await writeFully(file, encodeManifest(manifest), 0)
      await file.sync()
    } finally {
      await file.close()
    }
    await this.disk.rename(draft, join(this.directory, MANIFEST_FILE))
    await this.disk.syncDirectory(this.directory)
    this.current = manifest
  }
}
