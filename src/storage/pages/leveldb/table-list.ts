/** Which tables a LevelDB directory should have, read from CURRENT and the MANIFEST without changing them. */
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { codeOf, corruption, MvccError, messageOf } from '../../../errors.js'
import { retryWhileHeldSync } from '../../held-files.js'
import { identityOf } from '../../place/held-directory.js'
import { listEntriesSync } from '../../system-entries.js'
import { ByteCursor } from './coding.js'
import { isSystemError, PooledFile } from './pooled-file.js'
import { recordsOf } from './records.js'

const EDIT = { comparator: 1, logNumber: 2, nextFile: 3, compactPointer: 5, removeTable: 6, addTable: 7 }
const MAX_ATTEMPTS = 100

export interface IdRange {
  readonly firstId: number
  readonly lastId: number
}

export function overlaps(a: IdRange, b: IdRange): boolean {
  return a.firstId <= b.lastId && b.firstId <= a.lastId
}

export interface ListedTable extends IdRange {
  /** A newer table has a higher one. */
  readonly number: number
  readonly name: string
  readonly level: number
  readonly bytes: number
}

export interface TableList {
  /** The name of the MANIFEST. */
  readonly manifest: string
  readonly manifestBytes: number
  readonly tables: readonly ListedTable[]
  /** What the logs below this one had is in the tables. */
  readonly firstLog: number
  /** Whether there are tables that it leaves out: left by a crash, or forgotten by a damaged MANIFEST. */
  readonly hasStrays: boolean
}

/** LevelDB may be changing the files, so a fault counts only when it is found twice in a row. */
export function readTableList(directory: string): TableList {
  for (let attempt = 1, lastFault = ''; ; attempt++) {
    try {
      return readOnce(directory)
    } catch (error) {
      if (messageOf(error) === lastFault || attempt === MAX_ATTEMPTS) throw error
      lastFault = messageOf(error)
    }
  }
}

function readOnce(directory: string): TableList {
  const manifest = currentManifest(directory)
  const edits = readEdits(directory, manifest)
  const unlisted = new Set(listEntriesSync(directory))
  const missing = edits.tables.filter(({ name }) => !unlisted.delete(name))
  const hasStrays = [...unlisted].some((name) => name.endsWith('.ldb'))
  if (missing.length === 0) return { manifest, hasStrays, ...edits }
  const [{ name }] = missing
  if (!hasStrays) throw corruption(join(directory, name), 'the file is missing')
  throw corruption(
    join(directory, manifest),
    `it lists ${name}, which is missing, and leaves out other tables`,
  )
}

function currentManifest(directory: string): string {
  const current = join(directory, 'CURRENT')
  // Not `existsSync`, which also says no when it may not look.
  if (identityOf(current) === undefined) throw corruption(current, 'the file is missing')
  const text = retryWhileHeldSync(() => readFileSync(current, 'latin1'))
  const [, manifest] = /^(MANIFEST-\d{1,20})\n$/.exec(text) ?? []
  if (manifest === undefined) throw corruption(current, 'it does not name a MANIFEST', { offset: 0 })
  return manifest
}

type Edits = Pick<TableList, 'tables' | 'firstLog' | 'manifestBytes'>

function readEdits(directory: string, manifest: string): Edits {
  const file = new PooledFile(join(directory, manifest), new Set())
  try {
    return applyEdits(file)
  } catch (cause) {
    if (codeOf(cause) === 'ENOENT') throw missingManifest(directory, manifest)
    if (cause instanceof MvccError || isSystemError(cause)) throw cause
    throw corruption(file.path, messageOf(cause), { cause })
  } finally {
    file.close()
  }
}

function missingManifest(directory: string, manifest: string): MvccError {
  return listEntriesSync(directory).some((name) => name.startsWith('MANIFEST-'))
    ? corruption(join(directory, 'CURRENT'), `it names ${manifest}, which is missing`)
    : corruption(join(directory, manifest), 'the file is missing')
}

function applyEdits(file: PooledFile): Edits {
  const tables = new Map<number, ListedTable>()
  let firstLog = 0
  let manifestBytes = 0
  let isComplete = false
  /** Zeros that run to the end are a write that a crash stopped. */
  let zerosAt: number | undefined
  for (const framed of recordsOf(file)) {
    if (framed.kind === 'zeros') {
      zerosAt ??= framed.start
      continue
    }
    if (framed.kind !== 'record' || zerosAt !== undefined) {
      throw new Error(`the record at offset ${zerosAt ?? framed.start} does not match its checksum`)
    }
    manifestBytes = framed.end
    for (const edit = new ByteCursor(framed.bytes); edit.hasMore; ) {
      // Every field starts with a number: its value, its length or a level.
      const tag = edit.varint()
      const value = edit.varint()
      if (tag === EDIT.comparator) edit.skip(value)
      else if (tag === EDIT.logNumber) firstLog = value
      else if (tag === EDIT.nextFile) isComplete = true
      else if (tag === EDIT.compactPointer) edit.skip(edit.varint())
      else if (tag === EDIT.removeTable) tables.delete(edit.varint())
      else if (tag === EDIT.addTable) {
        const number = edit.varint()
        const name = `${String(number).padStart(6, '0')}.ldb`
        const bytes = edit.varint()
        tables.set(number, { number, name, level: value, bytes, firstId: edit.id(), lastId: edit.id() })
      }
    }
  }
  if (!isComplete) throw new Error('it is cut short')
  return { tables: [...tables.values()], firstLog, manifestBytes }
}
