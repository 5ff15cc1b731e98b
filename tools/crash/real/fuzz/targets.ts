/** Each reader, fed a mutation of what a real store holds. */
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { crc32 } from 'node:zlib'
import { type Bytes, toBuffer, toBytes } from '../../../../src/bytes.js'
import { Catalog } from '../../../../src/derived/catalog.js'
import type { ErrorCode } from '../../../../src/errors.js'
import { load } from '../../../../src/index.js'
import { ALL_KEYS } from '../../../../src/mvcc/key-range.js'
import type { Cursor, Version } from '../../../../src/mvcc/version.js'
import { overlay } from '../../../../src/mvcc/versions/overlay.js'
import type { State } from '../../../../src/mvcc/versions/state.js'
import type { PageName, PageSource } from '../../../../src/mvcc/versions/tree/page-ref.js'
import { RecentTree } from '../../../../src/mvcc/versions/tree/recent-tree.js'
import { RefList } from '../../../../src/mvcc/versions/tree/ref-list.js'
import { Tree } from '../../../../src/mvcc/versions/tree/tree.js'
import { TreeState, treeVersions } from '../../../../src/mvcc/versions/tree/tree-reads.js'
import { Replay } from '../../../../src/recovery/replay.js'
import type { Disk } from '../../../../src/storage/disk.js'
import { FRAME_HEADER_BYTES, sealFrame } from '../../../../src/storage/log/frame.js'
import type { Segment } from '../../../../src/storage/log/segment.js'
import { decodeManifest, encodeManifest } from '../../../../src/storage/manifest.js'
import { nodeDisk } from '../../../../src/storage/node-disk.js'
import {
  ENVELOPE_AT,
  ENVELOPE_BYTES,
  PAGE_KIND,
  type PageKind,
  sealPage,
} from '../../../../src/storage/pages/envelope.js'
import { PageReader } from '../../../../src/storage/pages/page-reader.js'
import type { Random } from '../../random.js'
import { demand } from '../ledger.js'
import { type Corpus, dumpOf } from './corpus.js'
import { mutate } from './mutate.js'

export interface Target {
  /** The codes with which it may refuse. */
  readonly codes: readonly ErrorCode[]
  feed(corpus: Corpus, random: Random): Promise<void>
}

const STORE_CODES: readonly ErrorCode[] = ['MVCC_CORRUPTION', 'MVCC_UNSUPPORTED_FORMAT']
/** Far more versions than the corpus has. */
const MAX_STEPS = 10_000

async function replayWith({ manifest, segments }: Corpus, changed: Segment, bytes: Buffer): Promise<Replay> {
  const disk: Disk = {
    ...nodeDisk,
    list: async () => segments.map(({ segment }) => `${String(segment).padStart(8, '0')}.wal`),
    readFile: async (path) =>
      path === changed.file ? bytes : (segments.find(({ file }) => file === path) as Segment).bytes,
  }
  return Replay.read(disk, join(changed.file, '..', '..'), manifest)
}

function demandWhole({ source, start, end }: Version): void {
  demand(source === undefined || (start <= end && end <= source.length), 'a value lies outside its page')
}

function drain(cursor: Cursor): void {
  for (let steps = 0, version = cursor.next(); version !== undefined; version = cursor.next()) {
    demand(steps++ < MAX_STEPS, 'a scan does not end')
    demandWhole(version)
  }
}

function drainReplay({ memtable, derivedMemtable }: Replay): void {
  for (const each of [memtable, derivedMemtable]) drain(each.versions(ALL_KEYS))
}

function readState(state: State): void {
  for (const reverse of [false, true]) drain(state.scan(ALL_KEYS, reverse))
  state.tally({ low: 'ab', high: 'z' })
}

/** Reads the whole checkpoint, in every direction, with one page replaced. */
function readTreesWith({ manifest, pages, keys }: Corpus, id: number, page: Buffer, isSealed: boolean): void {
  const store = { get: (each: number) => (each === id ? page : pages.get(each)), locate: () => 'pages' }
  const reader = new PageReader(store, manifest.storeId)
  // A repaired page gets a parent that agrees with it.
  const vouchFor = <Ref extends PageName>(ref: Ref): Ref =>
    isSealed && ref.id === id ? Object.assign(ref, { checksum: page.readUInt32LE(0) }) : ref
  const source: PageSource = {
    loadData: (ref) => Object.assign(ref, { content: reader.fetchData(vouchFor(ref)) }).content,
    glanceAtData: (ref) => reader.fetchData(vouchFor(ref)),
    checkData: (ref, page) => reader.checkData(ref, page),
    loadIndex: (ref) => Object.assign(ref, { content: new RefList(reader.loadIndex(vouchFor(ref))) }).content,
    loadValue: (ref) => reader.loadValue(vouchFor(ref)),
  }
  const { checksum } = vouchFor({ id: manifest.rootId, checksum: manifest.rootChecksum })
  const root = reader.loadRoot({ ...manifest, rootChecksum: checksum })
  reader.loadGarbage(manifest)
  const layers = [
    [new Tree(root.versions, source), new RecentTree(root.recent, source)],
    [new Tree(root.derived, source), new RecentTree(root.derivedRecent, source)],
  ] as const
  for (const tree of [...layers.flat(), new Tree(root.commits, source)]) {
    // First, because a get does not check the whole page as a scan does.
    for (const version of keys.flatMap((key) => tree.peek(key, root.lastTs) ?? [])) demandWhole(version)
    drain(treeVersions(tree, ALL_KEYS))
    readState(new TreeState(tree, root.lastTs))
  }
  for (const [main, recent] of layers)
    readState(overlay(recent, root.lastTs, new TreeState(main, root.lastTs)))
}

function pageTarget(kind: PageKind): Target {
  return {
    codes: STORE_CODES,
    async feed(corpus, random) {
      const [id, sound] = random.pick([...corpus.pages].filter(([, page]) => page[ENVELOPE_AT.kind] === kind))
      if (random.chance(0.1)) {
        const page = mutate(random, sound)
        readTreesWith(corpus, id, page, false)
        return demand(page.equals(sound), 'a changed page was accepted')
      }
      const page = Buffer.concat([
        Buffer.alloc(ENVELOPE_BYTES),
        mutate(random, sound.subarray(ENVELOPE_BYTES)),
      ])
      sealPage(page, Buffer.from(corpus.manifest.storeId, 'hex'), id, kind)
      readTreesWith(corpus, id, page, true)
    },
  }
}

export const TARGETS: Readonly<Record<string, Target>> = {
  frames: {
    codes: STORE_CODES,
    async feed(corpus, random) {
      const segment = random.pick(corpus.segments)
      const bytes = Buffer.from(mutate(random, segment.bytes))
      if (random.chance(0.5)) {
        for (const { offset } of segment.frames.filter(
          (frame) => frame.offset + FRAME_HEADER_BYTES <= bytes.length,
        )) {
          bytes.writeUInt32LE(crc32(bytes.subarray(offset + 4, offset + FRAME_HEADER_BYTES)), offset)
        }
      }
      drainReplay(await replayWith(corpus, segment, bytes))
    },
  },
  records: {
    codes: STORE_CODES,
    async feed(corpus, random) {
      const segment = random.pick(corpus.segments)
      const chosen = random.pick(segment.frames)
      let offset = 0
      const frames = segment.frames.map((frame) => {
        const payload = segment.bytes.subarray(frame.offset + FRAME_HEADER_BYTES, frame.end)
        // Mostly the records: the keys and values before them are any bytes at all.
        const from = random.chance(0.8) ? 5 + payload.readUInt32BE(1) : 0
        const parts =
          frame === chosen ? [payload.subarray(0, from), mutate(random, payload.subarray(from))] : [payload]
        const bytes = Buffer.concat([Buffer.alloc(FRAME_HEADER_BYTES), ...parts])
        sealFrame(bytes, segment, { sequence: frame.sequence, offset, syncedOffset: offset })
        offset += bytes.length
        return bytes
      })
      drainReplay(await replayWith(corpus, segment, Buffer.concat(frames)))
    },
  },
  'data page': pageTarget(PAGE_KIND.data),
  'recent data page': pageTarget(PAGE_KIND.recentData),
  'derived data page': pageTarget(PAGE_KIND.derivedData),
  'derived recent data page': pageTarget(PAGE_KIND.derivedRecentData),
  'index page': pageTarget(PAGE_KIND.index),
  'garbage list': pageTarget(PAGE_KIND.garbage),
  'value page': pageTarget(PAGE_KIND.value),
  root: pageTarget(PAGE_KIND.root),
  catalog: {
    codes: STORE_CODES,
    async feed(corpus, random) {
      const chosen = random.pick(corpus.catalog)
      const change = (bytes: Bytes): Bytes => toBytes(mutate(random, toBuffer(bytes)))
      const catalog = new Catalog()
      for (const item of corpus.catalog) {
        const [key, value] = item
        if (item !== chosen) catalog.apply(key, value, 1, 1)
        else if (random.chance(0.2)) catalog.apply(change(key), value, 1, 1)
        else catalog.apply(key, change(value), 1, 1)
      }
      // What a commit asks of it.
      const row = '\xff\x06peoplea'
      catalog.mayHide(row)
      catalog.indexes.forEachAt(
        row,
        (index) => index.hasReached(row) && index.keysOf({ name: 'n', tags: [1] }),
      )
    },
  },
  manifest: {
    codes: STORE_CODES,
    async feed(corpus, random) {
      const sound = encodeManifest(corpus.manifest)
      if (random.chance(0.2)) {
        const found = decodeManifest(mutate(random, sound), 'MVCCDB')
        return demand(isDeepStrictEqual(found, corpus.manifest), 'a changed manifest was accepted')
      }
      const body = mutate(random, sound.subarray(0, -9))
      const checksum = Buffer.from(`${crc32(body).toString(16).padStart(8, '0')}\n`)
      const manifest = decodeManifest(Buffer.concat([body, checksum]), 'MVCCDB')
      await replayWith({ ...corpus, manifest }, corpus.segments[0], corpus.segments[0].bytes)
    },
  },
  dump: {
    codes: ['MVCC_INVALID_DUMP'],
    async feed(corpus, random) {
      const bytes = mutate(random, corpus.dump)
      const db = await load(bytes, undefined, { completeHistory: random.chance(0.5) })
      try {
        demand((await dumpOf(db)).equals(bytes), 'a dump was accepted, but does not come back the same')
      } finally {
        await db.close()
      }
    },
  },
}
