/** Which tables a LevelDB directory should have, read from CURRENT and the MANIFEST without changing them. */
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { corruption, messageOf } from '../../../errors.js'
import { ByteCursor, idOf, levelChecksum } from './coding.js'

const LOG_BLOCK_BYTES = 32 * 1024
const RECORD_HEADER_BYTES = 7
const FRAGMENT = { whole: 1, last: 4 }
const EDIT = { comparator: 1, nextFile: 3, compactPointer: 5, removeTable: 6, addTable: 7 }

export interface IdRange {
  readonly firstId: number
  readonly lastId: number
}

export function overlaps(a: IdRange, b: IdRange): boolean {
  return a.firstId <= b.lastId && b.firstId <= a.lastId
}

export interface ListedTable extends IdRange {
  readonly name: string
  readonly level: number
  readonly bytes: number
}

export interface TableList {
  /** The name of the MANIFEST. */
  readonly manifest: string
  readonly tables: readonly ListedTable[]
  /** Tables and MANIFESTs that are not in use: left by a crash, or forgotten by a damaged MANIFEST. */
  readonly strays: readonly string[]
}

/** Errors name files in `reportedAs`. */
export function readTableList(directory: string, reportedAs: string): TableList {
  const names = new Set(readdirSync(directory))
  const manifest = currentManifest(directory, reportedAs, names)
  const bytes = readFileSync(join(directory, manifest))
  let tables: ListedTable[]
  try {
    tables = applyEdits(recordsOf(bytes))
  } catch (cause) {
    throw corruption(join(reportedAs, manifest), messageOf(cause), { cause })
  }
  for (const name of [manifest, ...tables.map((table) => table.name)]) names.delete(name)
  return { manifest, tables, strays: [...names].filter((name) => /^(\d+\.ldb|MANIFEST-\d+)$/.test(name)) }
}

/** Only for a directory that LevelDB does not have open, since it removes tables as it compacts. */
export function assertTablesPresent(list: TableList, directory: string, reportedAs: string): void {
  for (const { name, bytes } of list.tables) {
    const size = statSync(join(directory, name), { throwIfNoEntry: false })?.size
    if (size === undefined && hasStrayTables(list)) {
      const problem = `it lists ${name}, which is missing, and leaves out other tables`
      throw corruption(join(reportedAs, list.manifest), problem)
    }
    if (size === undefined) throw corruption(join(reportedAs, name), 'the file is missing')
    if (size < bytes) {
      throw corruption(join(reportedAs, name), `it should have ${bytes} bytes`, { offset: size })
    }
  }
}

export function hasStrayTables({ strays }: TableList): boolean {
  return strays.some((name) => name.endsWith('.ldb'))
}

/** The tables of an open LevelDB, from its `leveldb.sstables` property. That is cheaper than a long MANIFEST. */
export function parseTableReport(report: string): ListedTable[] {
  const idIn = (escaped: string): number => {
    const key = escaped.replace(/\\x([0-9a-f]{2})/g, (_, hex: string) =>
      String.fromCharCode(Number(`0x${hex}`)),
    )
    return idOf(Buffer.from(key, 'latin1'))
  }
  return report
    .split(/^--- level \d+ ---$/m)
    .slice(1)
    .flatMap((section, level) =>
      [...section.matchAll(/^ (\d+):(\d+)\['(.*)' @ .* \.\. '(.*)' @ /gm)].map(
        ([, number, bytes, first, last]) => ({
          name: tableName(Number(number)),
          level,
          bytes: Number(bytes),
          firstId: idIn(first),
          lastId: idIn(last),
        }),
      ),
    )
}

function tableName(number: number): string {
  return `${String(number).padStart(6, '0')}.ldb`
}

function currentManifest(directory: string, reportedAs: string, names: ReadonlySet<string>): string {
  const current = join(reportedAs, 'CURRENT')
  if (!names.has('CURRENT')) throw corruption(current, 'the file is missing')
  const [, manifest] =
    /^(MANIFEST-\d{1,20})\n$/.exec(readFileSync(join(directory, 'CURRENT'), 'latin1')) ?? []
  if (manifest === undefined) throw corruption(current, 'it does not name a MANIFEST', { offset: 0 })
  if (names.has(manifest)) return manifest
  if ([...names].some((name) => name.startsWith('MANIFEST-'))) {
    throw corruption(current, `it names ${manifest}, which is missing`)
  }
  throw corruption(join(reportedAs, manifest), 'the file is missing')
}

/** Like LevelDB, it takes a record that is cut short, or zeros to the end, for a write that a crash stopped. */
function* recordsOf(bytes: Buffer): Generator<Buffer> {
  const fragments: Buffer[] = []
  for (let at = 0; ; ) {
    const room = LOG_BLOCK_BYTES - (at % LOG_BLOCK_BYTES)
    if (room < RECORD_HEADER_BYTES) at += room
    const start = at + RECORD_HEADER_BYTES
    if (start > bytes.length) return
    const end = start + bytes.readUInt16LE(at + 4)
    if (end > bytes.length) return
    if (bytes.readUInt32LE(at) !== levelChecksum(bytes.subarray(start - 1, end))) {
      if (bytes.subarray(at).every((byte) => byte === 0)) return
      throw new Error(`the record at offset ${at} does not match its checksum`)
    }
    fragments.push(bytes.subarray(start, end))
    const kind = bytes[start - 1]
    if (kind === FRAGMENT.whole || kind === FRAGMENT.last) yield Buffer.concat(fragments.splice(0))
    at = end
  }
}

function applyEdits(records: Iterable<Buffer>): ListedTable[] {
  const tables = new Map<number, ListedTable>()
  let isComplete = false
  for (const record of records) {
    for (const edit = new ByteCursor(record); edit.hasMore; ) {
      const tag = edit.varint()
      isComplete ||= tag === EDIT.nextFile
      if (tag === EDIT.comparator) {
        edit.sized()
        continue
      }
      // Every other field starts with a number. For these three it is a level.
      const level = edit.varint()
      if (tag === EDIT.compactPointer) edit.sized()
      else if (tag === EDIT.removeTable) tables.delete(edit.varint())
      else if (tag === EDIT.addTable) {
        const number = edit.varint()
        const name = tableName(number)
        const bytes = edit.varint()
        tables.set(number, { name, level, bytes, firstId: idOf(edit.sized()), lastId: idOf(edit.sized()) })
      }
    }
  }
  if (!isComplete) throw new Error('it is cut short')
  return [...tables.values()]
}
