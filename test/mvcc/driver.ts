import assert from 'node:assert/strict'
import { onTestFinished } from 'vitest'
import { openWithStore } from '../../src/api/open.js'
import { Random } from '../../tools/crash/random.js'
import { withShiftingBudget } from '../../tools/crash/shifting-budget.js'
import { NaiveStore } from '../support/naive-store.js'
import { hasRecentTree } from '../support/recent-tree.js'
import { dumpOf, tinyEnvironment } from '../support/stores.js'

export const bytes = (text) => Buffer.from(text, 'latin1')
const text = (buffer) => buffer && Buffer.from(buffer).toString('latin1')
const pair = ({ key, value }) => [text(key), text(value)]

/** Does each random step to both the store and the model, and compares what they answer. */
export class Driver {
  model = new NaiveStore()
  transactions = []
  scans = []
  pending = []
  seen = {
    pagesRead: 0,
    checkpoints: 0,
    longestChain: 0,
    conflicts: 0,
    rollbacks: 0,
    recentMerges: 0,
    folds: 0,
  }
  steps = 2500
  sizes = { cacheBytes: 4096, checkpointBytes: 12_000 }
  environment = { ...tinyEnvironment, sliceMs: 0 }
  /** How often each step is taken. */
  // biome-ignore format: reads and writes, then upkeep
  weights: Record<string, number> = {
    begin: 16, get: 30, scan: 12, advanceScan: 16, write: 80, savepoint: 6, rollBack: 6,
    writeAndRegret: 6, finish: 20, settle: 10, gc: 1, checkpoint: 1, compareHistory: 2,
  }

  constructor(seed, path, retain) {
    this.random = new Random(seed)
    this.path = path
    this.retain = retain
    this.keyLength = 1 + this.random.below(4)
    this.deleteChance = this.random.pick([0.1, 0.3, 0.7])
    this.collectChance = this.random.pick([0.05, 1])
  }

  async open() {
    const options = { keyEncoding: 'binary', valueEncoding: 'binary', retain: this.retain }
    const { database, store } = await openWithStore(this.nextEnvironment(), this.path, {
      ...options,
      ...this.sizes,
    })
    onTestFinished(() => database.close().catch(() => {}))
    this.db = database
    this.store = store
    const versions = store.engine.store
    const install = versions.install.bind(versions)
    versions.install = (trees) => {
      const hadRecentTree = hasRecentTree(store)
      install(trees)
      if (hadRecentTree) this.seen[hasRecentTree(store) ? 'recentMerges' : 'folds']++
    }
  }

  nextEnvironment() {
    return withShiftingBudget(this.environment, this.random.below(2 ** 32))
  }

  get durableTs() {
    return this.path && this.pending.length > 0 ? this.pending[0].ts - 1 : this.model.counter
  }

  key() {
    const { random } = this
    if (random.chance(0.1)) return 'hot'
    const letters = Array.from({ length: random.below(this.keyLength + 1) }, () =>
      random.pick([...'\0abc\xff']),
    )
    return (random.chance(0.3) ? 'a shared prefix' : '') + letters.join('')
  }

  value() {
    const { random } = this
    if (random.chance(this.deleteChance)) return undefined
    return text(random.bytes(random.chance(0.02) ? 400 : random.below(12)))
  }

  range() {
    const range = { reverse: this.random.chance(0.5) }
    for (const bound of ['gt', 'gte', 'lt', 'lte', 'prefix'])
      if (this.random.chance(0.15)) range[bound] = this.key()
    if (this.random.chance(0.3)) range.limit = this.random.below(6)
    return range
  }

  /** A transaction, or the database itself. */
  reader() {
    if (this.transactions.length > 0 && this.random.chance(0.7)) return this.random.pick(this.transactions)
    return { real: this.db, snapshotTs: this.durableTs, writes: new Map() }
  }

  begin() {
    const { random, model } = this
    const oldest = this.retain === 'all' ? model.horizon : this.db.stats().oldestTs
    const asOf = random.chance(0.2) ? oldest + random.below(this.durableTs - oldest + 1) : undefined
    const readOnly = asOf !== undefined || random.chance(0.2)
    const real = this.db.begin({ readOnly, asOf })
    const startTs = ++model.counter
    const snapshotTs = asOf ?? (readOnly ? this.durableTs : startTs)
    assert.deepEqual([real.startTs, real.snapshotTs], [startTs, snapshotTs])
    this.transactions.push({ real, snapshotTs, readOnly, writes: new Map(), savepoints: [] })
    if (oldest > 0)
      assert.throws(() => this.db.begin({ asOf: oldest - 1 }), { code: 'MVCC_SNAPSHOT_TOO_OLD' })
  }

  get() {
    const { real, snapshotTs, writes } = this.reader()
    const key = this.key()
    const expected = writes.has(key) ? writes.get(key) : this.model.read(key, snapshotTs)
    assert.equal(text(real.get(bytes(key))), expected)
    assert.equal(real.has(bytes(key)), expected !== undefined)
  }

  scan(reader = this.reader(), range = this.range()) {
    const encoded = Object.fromEntries(
      Object.entries(range).map(([name, bound]) => [name, typeof bound === 'string' ? bytes(bound) : bound]),
    )
    const expected = this.model.scan(range, reader.snapshotTs, reader.writes)
    assert.equal(reader.real.count(encoded), expected.length)
    const iterator = reader.real.scan(encoded)
    // One with a limit lets go of its snapshot early, which the model would have to follow.
    if (range.limit === undefined && this.scans.length < 4) this.scans.push({ reader, iterator, expected })
    else assert.deepEqual([...iterator].map(pair), expected)
  }

  advanceScan() {
    if (this.scans.length === 0) return
    const scan = this.random.pick(this.scans)
    for (let steps = 1 + this.random.below(20); steps > 0; steps--) {
      const { done, value } = scan.iterator.next()
      assert.deepEqual(done ? undefined : pair(value), scan.expected.shift())
      if (done) this.scans = this.scans.filter((other) => other !== scan)
    }
  }

  write({ real, readOnly, writes } = this.reader()) {
    if (readOnly) return
    for (let count = real === this.db ? 1 : this.random.pick([1, 1, 2, 12]); count > 0; count--) {
      const [key, value] = [this.key(), this.value()]
      const outcome = value === undefined ? real.delete(bytes(key)) : real.put(bytes(key), bytes(value))
      writes.set(key, value)
      if (real === this.db) this.pending.push({ outcome, ts: this.model.commit(writes) })
    }
  }

  savepoint({ real, writes, savepoints } = this.reader()) {
    savepoints?.push({ real: real.savepoint(), writes: new Map(writes) })
  }

  writeAndRegret() {
    const transaction = this.reader()
    this.savepoint(transaction)
    this.write(transaction)
    this.rollBack(transaction)
  }

  /** Scans that are open go on with the writes that they began with. */
  rollBack(transaction = this.reader()) {
    const { savepoints = [] } = transaction
    if (savepoints.length === 0) return
    savepoints.length = 1 + this.random.below(savepoints.length)
    const { real, writes } = savepoints.at(-1)
    real.rollback()
    if (writes.size < transaction.writes.size) this.seen.rollbacks++
    transaction.writes = new Map(writes)
    assert.deepEqual(transaction.real.writeSet.map(text), [...writes.keys()].sort())
  }

  async finish() {
    const [transaction] = this.transactions.splice(this.random.below(this.transactions.length), 1)
    if (transaction === undefined) return
    const { real, snapshotTs, writes } = transaction
    this.scans = this.scans.filter(({ reader }) => reader !== transaction)
    if (this.random.chance(0.2)) return real.abort()
    const conflicts = this.model.conflicts(writes, snapshotTs)
    if (writes.size > 0 && conflicts.length === 0) {
      this.pending.push({ outcome: real.commit(), ts: this.model.commit(writes) })
      return
    }
    const result = await real.tryCommit()
    await this.settle()
    assert.deepEqual(result.conflicts?.map(({ key }) => text(key)) ?? [], conflicts)
    this.seen.conflicts += conflicts.length
  }

  async settle() {
    for (const { outcome, ts } of this.pending.splice(0)) assert.equal(await outcome, ts)
    await new Promise(setImmediate)
  }

  async gc() {
    if (!this.random.chance(this.collectChance)) return
    await this.settle()
    const belowTs = this.random.chance(0.5) ? Infinity : this.random.below(this.model.counter + 1)
    const pinned = [...this.transactions, ...this.scans.map(({ reader }) => reader)]
    this.model.collect(
      Math.min(belowTs, this.model.lastCommitTs, ...pinned.map(({ snapshotTs }) => snapshotTs)),
    )
    await this.db.gc(belowTs)
  }

  async checkpoint() {
    await this.settle()
    await this.db.checkpoint()
  }

  async reopen() {
    if (this.path === undefined) return
    this.count()
    await this.db.close()
    await this.settle()
    this.transactions = []
    this.scans = []
    await this.open()
  }

  async compareHistory() {
    await this.settle()
    assert.deepEqual(this.db.checkInvariants(), [])
    assert.equal(this.db.nextTs, this.model.counter + 1)
    const key = this.key()
    const history = [...this.db.history(bytes(key))].map(({ commitTs, value }) => ({
      ts: commitTs,
      value: text(value),
    }))
    const chain = this.model.chains.get(key) ?? []
    // When collection runs by itself, what is left of a chain is its end.
    assert.deepEqual(history, this.retain === 'all' ? chain : chain.slice(chain.length - history.length))
    if (this.retain === 'all') assert.deepEqual(await dumpOf(this.db), this.model.dump())
    this.seen.longestChain = Math.max(this.seen.longestChain, this.model.chains.get('hot')?.length ?? 0)
  }

  count() {
    const { pagesRead, checkpoints } = this.db.stats()
    this.seen.pagesRead += pagesRead
    this.seen.checkpoints += checkpoints
  }

  async run() {
    const steps = Object.entries(this.weights).flatMap(([name, weight]) => Array(weight).fill(name))
    await this.open()
    for (let step = 0; step < this.steps; step++)
      await this[this.random.chance(0.002) ? 'reopen' : this.random.pick(steps)]()
    await this.reopen()
    await this.compareHistory()
    this.count()
    await this.db.close()
    return this.seen
  }
}
