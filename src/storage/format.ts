/** What all of a store's files have in common. docs/format.md describes them byte by byte. */
import { join } from 'node:path'
import { MvccError } from '../errors.js'

/** The format that is written. Files of an older one stay valid beside it. */
export const FORMAT_VERSION = 2

export function isKnownFormat(version: number): boolean {
  return version >= 1 && version <= FORMAT_VERSION
}

export const MANIFEST_FILE = 'MVCCDB'
export const LOG_DIRECTORY = 'wal'
export const PAGES_DIRECTORY = 'pages'

export function segmentPath(directory: string, segment: number): string {
  return join(directory, LOG_DIRECTORY, `${String(segment).padStart(8, '0')}.wal`)
}

/** The numbers of the segments among a directory's names, ascending. */
export function segmentNumbers(names: readonly string[]): number[] {
  return names
    .filter((name) => /^\d{8,10}\.wal$/.test(name))
    .map((name) => Number.parseInt(name, 10))
    .sort((a, b) => a - b)
}

export function unsupportedFormat(file: string, feature: string): MvccError {
  return new MvccError(
    'MVCC_UNSUPPORTED_FORMAT',
    `${file} uses ${feature}, and this release reads formats up to ${FORMAT_VERSION}. Upgrade mvccdb to open it.`,
    { file },
  )
}
