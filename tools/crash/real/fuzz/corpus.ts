/** Sound input for the fuzzer to start from, taken from a small real store. */
import { openWithStore } from '../../../../src/api/open.js'
import type { Database } from '../../../../src/api/types.js'
import type { Bytes } from '../../../../src/bytes.js'
import { CATALOG } from '../../../../src/derived/layout.js'
import { defaultEnvironment, type Environment } from '../../../../src/storage/environment.js'
import { readSegment, type Segment } from '../../../../src/storage/log/segment.js'
import { type Manifest, readManifest } from '../../../../src/storage/manifest.js'
import { nodeDisk } from '../../../../src/storage/node-disk.js'
import { PageReader } from '../../../../src/storage/pages/page-reader.js'
import type { Random } from '../../random.js'

export interface Corpus {
  readonly manifest: Manifest
  readonly segments: readonly Segment[]
  /** Those of the checkpoint that the manifest names, with its list of garbage. It has both recent trees. */
  readonly pages: ReadonlyMap<number, Buffer>
  readonly dump: Buffer
  readonly keys: readonly string[]
  /** The keys and values of the catalog: an index, a mark of deadlines and a mark of a drop. */
  readonly catalog: readonly (readonly [Bytes, Bytes])[]
}

export async function dumpOf(db: Pick<Database, 'dump'>): Promise<Buffer> {
  const chunks: Uint8Array[] = []
  for await (const chunk of db.dump({ dropExpiry: true })) chunks.push(chunk)
  return Buffer.concat(chunks)
}

function recordingEnvironment(pages: Map<number, Buffer>): Environment {
  const openPages: typeof nodeDisk.openPages = async (directory, mode) => {
    const store = await nodeDisk.openPages(directory, mode)
    const write = store.write.bind(store)
    pages.clear()
    store.write = (batch) => {
      for (const { id, bytes } of batch) pages.set(id, Buffer.from(bytes))
      return write(batch)
    }
    return store
  }
  const sizes = { pageBytes: 160, fanout: 3, segmentBytes: 400, gatherBytes: 128, zeroFillBytes: 0 }
  const disk = { ...nodeDisk, openPages }
  return { ...defaultEnvironment, ...sizes, rewriteBytes: 0, now: () => 1_800_000_000_000, disk }
}

export async function makeCorpus(path: string, random: Random): Promise<Corpus> {
  const pages = new Map<number, Buffer>()
  const { database: db, store } = await openWithStore<string, number | string>(
    recordingEnvironment(pages),
    path,
    {
      retain: 'all',
      blocking: random.chance(0.3),
    },
  )
  const keys = ['', 'a', 'ab', 'item-1', 'item-10', 'item-2', 'item-200001', 'item-200002', 'z']
  const write = async (table: string, commits: number): Promise<void> => {
    await db.table(table, { keyEncoding: 'tuple' }).put([1, 'a'], null)
    const people = db.table('people')
    for (let left = commits; left > 0; left--) {
      await db.transaction((transaction) => {
        transaction.put(random.pick(keys), random.chance(0.2) ? 'large'.repeat(20) : random.below(1000))
        if (random.chance(0.5)) transaction.delete(random.pick(keys))
        if (left % 4 !== 0) return
        const person = { name: `${table}${left}`, tags: [random.below(5), 'x'] }
        transaction.table(people).put(random.pick(keys), person, { ttlMs: 1 + random.below(1000) })
      })
    }
  }
  try {
    await db.table('people').createIndex('name', { on: 'name', unique: true })
    await write('first', 25)
    await db.put('large', 'large'.repeat(20))
    await db.checkpoint()
    const first = await readManifest(nodeDisk, path)
    await write('second', 10)
    await db.checkpoint()
    await write('third', 12)
    await db.table('people').createIndex('tags', { on: 'tags', multi: true })
    await db.dropTable('first')
    const manifest = await readManifest(nodeDisk, path)
    const reader = new PageReader({ get: (id) => pages.get(id), locate: () => path }, manifest.storeId)
    // Nothing reads the pages that were replaced, or the first checkpoint's list.
    for (const id of [...reader.loadGarbage(manifest).slice(0, -1), first.rootId - 1]) pages.delete(id)
    const segments: Segment[] = []
    for (let number = manifest.firstSegment; number <= manifest.lastSegment; number++) {
      segments.push(await readSegment(nodeDisk, path, manifest.storeId, number))
    }
    const catalog: [Bytes, Bytes][] = []
    const items = store.engine.derived.at(store.engine.durableTs).scan(CATALOG, false)
    for (let item = items.next(); item !== undefined; item = items.next())
      catalog.push([item.key, item.value as Bytes])
    return { manifest, segments, pages: new Map(pages), dump: await dumpOf(db), keys, catalog }
  } finally {
    await db.close()
  }
}
