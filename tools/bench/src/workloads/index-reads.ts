import assert from 'node:assert/strict'
import { checkRowQuickly, checkSame, hash, KEY_LENGTH, keyOf, type Row } from '../data.js'
import { PAGE_LENGTH, type Queries } from '../engines/engine.js'
import { emailOf, idsByPlace, userOf } from '../users.js'
import { after, perSecond } from './clients.js'
import { queriesOf, walkPages } from './index-checks.js'
import { loadRows } from './rows.js'
import { type Contents, durationMs, MILLION, scaled, type Workload } from './workload.js'

const READS_BETWEEN_POLLS = 100

export const USERS: Contents = {
  name: 'users',
  fill: (store, count) => loadRows(store, count, 'ascending', userOf),
}

export const INDEXED_USERS: Contents = {
  name: 'indexed users',
  async fill(store, count) {
    await USERS.fill(store, count)
    await queriesOf(store).createIndex('email')
    await queriesOf(store).createIndex('place')
  },
}

/** `prepare` reads all that will be read, which warms the store, and gives the read that is timed. */
const warmReads =
  (prepare: (queries: Queries, count: number) => (draw: number) => void): Workload =>
  async (job) => {
    const store = await job.open(job.directory)
    const read = prepare(queriesOf(store), scaled(job, MILLION))
    let draws = 0
    const readFor = (ms: number): number => {
      const first = draws
      const done = after(ms)
      const startMs = performance.now()
      do {
        for (let i = 0; i < READS_BETWEEN_POLLS; i++) read(hash(draws++))
      } while (!done())
      return perSecond(draws - first, startMs)
    }
    readFor(durationMs(job, 1.5) / 5)
    const rate = readFor(durationMs(job, 1.5))
    await store.close()
    return { rate }
  }

function checkEntryQuickly(key: string | undefined, row: Row | undefined, id: number): void {
  if (key?.length !== KEY_LENGTH) assert.fail(`Read the key ${key} for row ${id}`)
  checkRowQuickly(row, id)
}

export const getsByEmail = warmReads((queries, count) => {
  // Every tenth row is enough to meet every page, of the rows and of the index.
  for (let id = 0; id < count; id += 10) checkSame(queries.findByEmail(emailOf(id))?.value, userOf(id))
  return (draw) => {
    const id = draw % count
    const found = queries.findByEmail(emailOf(id))
    checkEntryQuickly(found?.key, found?.value, id)
  }
})

/** Each read resumes at the end of a page drawn from the whole index, and must give exactly the next one. */
export const pagesByPlace = warmReads((queries, count) => {
  const starts = [...idsByPlace(count)].flatMap(([city, ids]) => {
    let seen = 0
    const cursors = walkPages(queries, city, ({ id }) =>
      assert.equal(id, ids[seen++], 'the next row of a page'),
    )
    assert.equal(seen, ids.length, 'rows in a city')
    return [undefined, ...cursors]
      .map((cursor, page) => ({ city, cursor, ids, depth: page * PAGE_LENGTH }))
      .filter(({ depth }) => depth + PAGE_LENGTH <= ids.length)
  })
  let expected: number[] = []
  let position = 0
  const visit = (key: string, row: Row): void => checkEntryQuickly(key, row, expected[position++])
  return (draw) => {
    const { city, cursor, ids, depth } = starts[draw % starts.length]
    expected = ids
    position = depth
    queries.page(city, cursor, visit)
    assert.equal(position - depth, PAGE_LENGTH, 'rows in a page')
  }
})

/** The first thing that the process asks of its store. The bounds cut into the first page and the last. */
export const firstCount: Workload = async (job) => {
  const count = scaled(job, MILLION)
  const store = await job.open(job.directory)
  const queries = queriesOf(store)
  const [first, last] = [keyOf(0), keyOf(count - 1)]
  const startMs = performance.now()
  const counted = queries.countKeys(first, last)
  const countMs = performance.now() - startMs
  assert.equal(counted, count - 2, 'keys counted')
  await store.close()
  return { countMs }
}
