/** Uses a damaged store in every way, and accepts only the right data or an error that names the file. */
import { existsSync } from 'node:fs'
import { basename, join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { MvccError } from '../../../../src/errors.js'
import { open } from '../../../../src/index.js'
import { MANIFEST_FILE, segmentNumbers } from '../../../../src/storage/format.js'
import { LOCK_DIRECTORY } from '../../../../src/storage/lock/lock.js'
import { FRAME_HEADER_BYTES } from '../../../../src/storage/log/frame.js'
import { isCommit } from '../../../../src/storage/log/record.js'
import { readSegment, recordsOf } from '../../../../src/storage/log/segment.js'
import { decodeManifest } from '../../../../src/storage/manifest.js'
import { nodeDisk } from '../../../../src/storage/node-disk.js'
import { describeError } from '../child.js'
import { type Files, readFiles } from '../files.js'
import { checkEverything, commit, demand, type Ledger } from '../ledger.js'
import type { Harm } from './harms.js'
import type { Specimen } from './specimens.js'

export interface Victim {
  readonly path: string
  readonly specimen: Specimen
  readonly name: string
  readonly harm: Harm
  /** As they are after the harm. */
  readonly files: Files
  readonly preload: boolean
}

/** The one loss that cannot be told from a torn tail: an end of the newest segment that nothing vouches for. */
async function excusedLoss({
  specimen,
  name,
  harm,
}: Victim): Promise<{ commits: number; isVisible: boolean }> {
  const none = { commits: 0, isVisible: false }
  const newest = segmentNumbers([...specimen.files.keys()].map((each) => basename(each))).at(-1)
  const damaged = harm.bytes
  if (newest === undefined || segmentNumbers([basename(name)])[0] !== newest || !damaged) return none
  const { storeId } = decodeManifest(specimen.files.get(MANIFEST_FILE) as Buffer, MANIFEST_FILE)
  const disk = { ...nodeDisk, readFile: async () => specimen.files.get(name) as Buffer }
  const segment = await readSegment(disk, '', storeId, newest)
  const survives = (start: number, end: number): boolean =>
    damaged.subarray(start, end).equals(segment.bytes.subarray(start, end))
  const first = segment.frames.findIndex(({ offset, end }) => !survives(offset, end))
  if (first <= 0) return none
  const lost = segment.frames.slice(first)
  const isVouchedFor = lost.some(
    ({ offset, syncedOffset }) =>
      syncedOffset > lost[0].offset && survives(offset, offset + FRAME_HEADER_BYTES),
  )
  if (isVouchedFor) return none
  return {
    commits: lost
      .flatMap((frame) => recordsOf(segment, frame))
      .filter((record) => isCommit(record) && record.from < record.to).length,
    isVisible: damaged.subarray(lost[0].offset).some((byte) => byte !== 0),
  }
}

function demandBlame(error: unknown, { path, name, harm }: Victim): void {
  if (!(error instanceof MvccError) || error.code !== 'MVCC_CORRUPTION') throw error
  const isNamed =
    error.message.includes(basename(name)) ||
    // An old manifest is sound in itself. What shows is that a segment which it names has gone.
    (name === MANIFEST_FILE && harm.description.includes('older') && error.file?.endsWith('.wal') === true) ||
    // A compaction has copied the damage into another table, and removed this one.
    (name.endsWith('.ldb') && harm.bytes !== undefined && !existsSync(join(path, name)))
  demand(
    isNamed && error.file?.startsWith(path) === true,
    `the error blames another file: ${describeError(error)}`,
  )
  const isDispensable = name.startsWith(LOCK_DIRECTORY) || /\/(LOG|LOG\.old|LOCK)$/.test(name)
  demand(!isDispensable, `the store needs nothing in this file, yet: ${describeError(error)}`)
}

function evidence(files: Files): Files {
  return new Map([...files].filter(([name]) => !name.startsWith(LOCK_DIRECTORY) && !name.endsWith('/LOCK')))
}

export async function judge(victim: Victim): Promise<string> {
  const { path, specimen, preload } = victim
  const { seed } = specimen
  let isReported = false
  const attempt = async <Result>(step: () => Promise<Result>): Promise<Result | undefined> => {
    try {
      return await step()
    } catch (error) {
      demandBlame(error, victim)
      isReported = true
      return undefined
    }
  }
  const openStore = (): Promise<Ledger> => open<string, string>(path, { valueEncoding: 'utf8', preload })
  const readAll = (db: Ledger, count: number): Promise<void> =>
    attempt(async () => {
      const found = await checkEverything(db, seed)
      demand(found === count, `it holds ${found} commits, and should hold ${count}`)
    })

  const db = await attempt(openStore)
  if (db === undefined) {
    demand(
      isDeepStrictEqual(evidence(readFiles(path)), evidence(victim.files)),
      'the refused open changed files',
    )
    return 'refused at open'
  }
  const loss = await excusedLoss(victim)
  let count = specimen.count - loss.commits
  try {
    await readAll(db, count)
    demand(!loss.isVisible || db.stats().recovery.discardedBytes > 0, 'stats() does not report the cut')
    await attempt(async () => {
      for (const last = count + 2; count < last; count++) await commit(db, seed, count + 1)
      await db.checkpoint()
    })
  } finally {
    await attempt(() => db.close())
  }
  const reopened = await attempt(openStore)
  try {
    if (reopened !== undefined) await readAll(reopened, count)
  } finally {
    await attempt(async () => reopened?.close())
  }
  if (isReported) return 'reported later'
  return loss.commits > 0 ? 'cut to a prefix' : 'unharmed'
}
