/** Saved positions and open feeds against a list of all writes, while the store is collected, copied and reopened. */
import { expect, test } from 'vitest'
import { salvage } from '../../src/index.js'
import { Random } from '../../tools/crash/random.js'
import { isWaiting, take } from '../support/feeds.js'
import { gatedEnvironment } from '../support/gated-disk.js'
import { crashImageOf } from '../support/journeys.js'
import { testSeed } from '../support/seed.js'
import { openAt, storePath, tinyEnvironment } from '../support/stores.js'

const seed = testSeed('feed positions')
const TABLES = ['t', 'u', 'v']
const KEYS = ['', 'a', 'a1', 'a2', 'b', 'b1', `${'c'.repeat(20)}1`, `${'c'.repeat(20)}2`]

/** Each gives the directory that the run goes on in. */
const MOVES = [
  async (db, path) => db.close().then(() => path),
  async (_db, path) => crashImageOf(path),
  async (db, _path, target) => db.backup(target).then(() => target),
  async (_db, path, target) => salvage(crashImageOf(path), target).then(() => target),
]

class Run {
  counts = { refused: 0, acceptedBelowHorizon: 0 }
  #random
  #gates = gatedEnvironment({ ...tinyEnvironment, upkeepIntervalMs: 3_600_000 })
  #commits = []
  #feeds = []
  #path
  #db

  constructor(random) {
    this.#random = random
  }

  async open(path) {
    this.#path = path
    this.#db = await openAt(path, {}, this.#gates.environment)
  }

  async commit() {
    const random = this.#random
    const writes = new Map()
    for (let count = 1 + random.below(3); count > 0; count--) {
      const [table, key] = [random.pick(TABLES), random.pick(KEYS)]
      writes.set(`${table} ${key}`, {
        table,
        key,
        value: random.chance(0.5) ? undefined : random.below(1000),
      })
    }
    const tx = this.#db.begin()
    for (const { table, key, value } of writes.values()) {
      if (value === undefined) tx.table(this.#db.table(table)).delete(key)
      else tx.table(this.#db.table(table)).put(key, value)
    }
    const commitTs = await tx.commit()
    this.#commits.push({ commitTs, writes: [...writes.keys()].sort().map((name) => writes.get(name)) })
  }

  async collect() {
    const [db, random] = [this.#db, this.#random]
    // With no budget a checkpoint starts a recent tree, and with the usual one the next adds to it.
    this.#gates.environment.rewriteBytes = random.pick([0, tinyEnvironment.rewriteBytes])
    await random.pick([() => db.gc(), () => db.checkpoint(), () => this.#failCheckpoint()])()
  }

  async move() {
    await this.drain()
    const db = this.#db
    const path = await this.#random.pick(MOVES)(db, this.#path, storePath())
    await db.close()
    await this.open(path)
  }

  resume() {
    const random = this.#random
    const after = this.#commits.at(-1 - random.below(10))?.commitTs ?? 0
    const place = { table: random.pick(TABLES), prefix: random.pick(KEYS), after }
    const { oldestTs } = this.#db.stats()
    try {
      const feed = this.#db.table(place.table).changes({ after, range: { prefix: place.prefix } })
      this.#feeds.push({ feed, ...place })
    } catch (error) {
      expect(error.code).toBe('MVCC_SNAPSHOT_TOO_OLD')
      // A delete anywhere in the table may expire a position, but nothing in another table.
      expect(this.#missedBy({ ...place, prefix: '' })).not.toEqual([])
      expect(after).toBeLessThan(oldestTs)
      this.counts.refused++
      return
    }
    expect(this.#missedBy(place).filter(({ commitTs }) => commitTs <= oldestTs)).toEqual([])
    if (after < oldestTs) this.counts.acceptedBelowHorizon++
  }

  async drain() {
    for (const { feed, ...place } of this.#feeds.splice(0)) {
      const missed = this.#missedBy(place)
      expect(await take(feed, missed.length)).toEqual(missed)
      expect(await isWaiting(feed.next())).toBe(true)
      await feed.return()
    }
  }

  async #failCheckpoint() {
    const { pageWrite } = this.#gates
    await this.commit()
    pageWrite.close().then(() => pageWrite.fail('ENOSPC'))
    await expect(this.#db.checkpoint()).rejects.toMatchObject({ code: 'MVCC_IO' })
  }

  #missedBy({ table, prefix, after }) {
    return this.#commits.flatMap(({ commitTs, writes }) => {
      const changes = writes
        .filter((write) => write.table === table && write.key.startsWith(prefix))
        .map(({ key, value }) => ({ key, value }))
      return commitTs > after && changes.length > 0 ? [{ commitTs, changes }] : []
    })
  }
}

test('a position that is accepted gives each later change once', async () => {
  const random = new Random(seed)
  const run = new Run(random)
  await run.open(storePath())
  for (let round = 0; round < 80; round++) {
    await run.commit()
    if (random.chance(0.3)) await run.collect()
    if (random.chance(0.08)) await run.move()
    for (let count = 0; count < 3; count++) run.resume()
    if (random.chance(0.6)) await run.drain()
  }
  await run.drain()
  expect(Math.min(...Object.values(run.counts))).toBeGreaterThan(0)
})
