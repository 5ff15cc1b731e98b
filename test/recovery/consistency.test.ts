/** Commits derived entries that do not follow from the rows, as a fault in the store would. */
import { describe, expect, test } from 'vitest'
import { spanOf } from '../../src/bytes.js'
import { tupleKeys } from '../../src/codec/tuple.js'
import { findInconsistencies } from '../../src/derived/consistency.js'
import { Derivation } from '../../src/derived/derivation.js'
import { CLOCK, DEADLINES_MARK, deadlineKey, INDEX_RECORD, queueKey } from '../../src/derived/layout.js'
import { encodeIndexRecord } from '../../src/derived/stored-index.js'
import { verify } from '../../src/index.js'
import { encodeNumber } from '../../src/mvcc/sortable-number.js'
import { storePath } from '../support/stores.js'
import { copyOf } from './repair/files.js'
import { cutShort, fillUsers, NOW, openStill, salvaged } from './repair/indexed.js'
import { keyAt } from './repair/samples.js'

const USERS = '\xff\x05users'
const row = (number) => USERS + keyAt(number)
const title = (number) => `row "${keyAt(number)}" of table "users"`
const [EMAIL, TAGS] = ['email', 'tags'].map((name) => `the index "${name}" of table "users"`)

function forge(engine, change) {
  const derivation = Derivation.of(engine)
  const batch = derivation.newBatch()
  const set = (key, value) => batch.entries.set(key, value === undefined ? undefined : spanOf(value))
  const index = (name) => derivation.catalog.index('users', name)
  const entry = (name, key, number) => index(name).entryKey(tupleKeys.encode([key]), row(number))
  change({ batch, set, index, entry })
  return derivation.commit(batch)
}

test.each([
  [[`${TAGS} lacks an entry for ${title(4)}`], ({ set, entry }) => set(entry('tags', 'all', 4), undefined)],
  [[`${TAGS} has a wrong entry for ${title(4)}`], ({ set, entry }) => set(entry('tags', 2, 4), '')],
  [[`${TAGS} has a wrong entry for ${title(99)}`], ({ set, entry }) => set(entry('tags', 2, 99), '')],
  [
    [expect.stringContaining('wrong entry for no row')],
    ({ set, index }) => set(`${index('tags').entries.low}?`, ''),
  ],
  [
    [`${EMAIL} lacks an entry for ${title(4)}`, `${EMAIL} has a wrong entry for ${title(5)}`],
    ({ set, entry }) => set(entry('email', '4@x', 4), keyAt(5)),
  ],
  [['the derived entry 0x04ffff is of no known index'], ({ set }) => set('\x04\xff\xff', '')],
  [['the derived entry 0x0100 is of no known kind'], ({ set }) => set(`${CLOCK}\0`, '')],
  [['the recorded clock is malformed'], ({ set }) => set(CLOCK, '')],
  [
    [`the queue of deadlines lacks an entry for ${title(4)}`],
    ({ set }) => set(queueKey(NOW + 996, row(4)), undefined),
  ],
  [[`the queue of deadlines has a wrong entry for ${title(3)}`], ({ set }) => set(queueKey(NOW, row(3)), '')],
  [
    [
      expect.stringMatching(
        /^the deadline of row "key004" .* is of commit \d+, but the row is of commit \d+$/,
      ),
    ],
    ({ set }) => set(deadlineKey(row(4)), encodeNumber(NOW + 996)),
  ],
  [[`the deadline of ${title(3)} is malformed`], ({ set }) => set(deadlineKey(row(3)), 'soon')],
  [
    [`the deadline of ${title(99)} has no row`, `the queue of deadlines lacks an entry for ${title(99)}`],
    ({ set }) => set(deadlineKey(row(99)), encodeNumber(NOW)),
  ],
  [
    Array(4).fill(expect.stringContaining('outside the ranges that the catalog marks')),
    ({ batch }) => batch.changeCatalog(DEADLINES_MARK + USERS, undefined),
  ],
  [[expect.stringContaining('the catalog in memory lacks the entry')], ({ set }) => set(DEADLINES_MARK, '')],
  [[expect.stringContaining('that is not stored')], ({ set }) => set(DEADLINES_MARK + USERS, undefined)],
  [
    [`${TAGS} is defined twice`],
    ({ batch, index }) => {
      const { record } = index('tags')
      batch.changeCatalog(`${INDEX_RECORD}zz`, encodeIndexRecord({ ...record, unbuilt: record.rows }))
    },
  ],
])('checkInvariants reports fault %#', async (violations, change) => {
  const { db, engine } = await openStill()
  await fillUsers(db, 6)
  await db.checkpoint()
  expect(db.checkInvariants()).toEqual([])
  await forge(engine, change)
  expect(db.checkInvariants()).toEqual(violations)
})

test('checkInvariants reads the chains of derived entries too', async () => {
  const { db, engine } = await openStill()
  await fillUsers(db, 1)
  engine.derived.active.entries.add(CLOCK, undefined, 99, 0)
  expect(db.checkInvariants()).toEqual([
    expect.stringMatching(/^among the derived entries, key 0x01 has a version at 99/),
  ])
})

test('a half-built index has the entries of the rows that it has reached, and no others', async () => {
  const { db, engine, users } = await openStill()
  await fillUsers(db, 80)
  await cutShort(engine, 2, () => users.createIndex('again', { on: 'email' }))
  expect(db.checkInvariants()).toEqual([])
  engine.assertCanCommit = () => {}
  await forge(engine, ({ set, entry }) => {
    set(entry('again', '0@x', 0), undefined)
    set(entry('again', '79@x', 79), '')
  })
  expect(db.checkInvariants().map((text) => text.replace(/^.*?"users" /, ''))).toEqual([
    `lacks an entry for ${title(0)}`,
    `has a wrong entry for ${title(79)}`,
  ])
})

test('a sound index is checked without a lookup of its entries', async () => {
  const { db, engine } = await openStill()
  await fillUsers(db, 80)
  await db.checkpoint()
  const { versions } = engine.derived.trees
  const [peek, looked] = [versions.peek.bind(versions), []]
  versions.peek = (key, ts) => looked.push(key) && peek(key, ts)
  expect([...findInconsistencies(engine)].filter(Boolean)).toEqual([])
  expect(looked).toEqual([CLOCK])
})

describe.each(['the log', 'a checkpoint'])('a fault in %s', (place) => {
  async function forged(change) {
    const live = storePath()
    const { db, engine } = await openStill(live)
    await fillUsers(db, 6)
    await forge(engine, change)
    if (place === 'a checkpoint') await db.checkpoint()
    return copyOf(live)
  }

  test('of an index is named by verify, and repaired by salvage', async () => {
    const path = await forged(({ set, entry }) => set(entry('email', '4@x', 4), undefined))
    expect(await verify(path)).toMatchObject({
      ok: false,
      problems: [
        { file: expect.stringMatching(/store$/), message: `${EMAIL} lacks an entry for ${title(4)}` },
      ],
      versions: 6,
    })
    const { report, users } = await salvaged(path)
    expect([report.complete, users.index('email').get('4@x').key]).toEqual([true, keyAt(4)])
  })

  test('of the catalog is reported by both', async () => {
    const path = await forged(({ set, index }) => set(index('tags').key, '{}'))
    expect((await verify(path)).problems).toMatchObject([{ message: expect.stringContaining('malformed') }])
    const { report, users } = await salvaged(path)
    expect(report).toMatchObject({ complete: false, lostDefinitions: true })
    expect(users.indexes()).toMatchObject([{ name: 'email', state: 'ready' }])
  })
})
