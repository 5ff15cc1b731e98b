import assert from 'node:assert/strict'
import { ALL_KEYS } from '../../src/mvcc/key-range.js'
import { hasCensus } from '../../src/mvcc/versions/tree/page-summary.js'
import { HOT_KEY, keyOf } from '../fixtures/chains.mjs'
import { bytes, Driver } from './driver.js'

/** Enough for three levels in a memtable's order. */
const KEYS = 3600

/** Writes and deletes numbered keys by the hundred, so that reads go by summaries and remembered tallies. */
export class RunDriver extends Driver {
  steps = 400
  sizes = { cacheBytes: 16_384, checkpointBytes: 1_500_000 }
  environment = {
    ...this.environment,
    pageBytes: 256,
    fanout: 8,
    segmentBytes: 2 ** 20,
    batchBytes: 65_536,
    sliceMs: 1,
  }
  // biome-ignore format: reads, writes, then upkeep
  weights = {
    begin: 8, get: 6, scan: 40, advanceScan: 8, scanAll: 8,
    write: 8, writeRun: 16, writeChain: 2, savepoint: 3, rollBack: 3, finish: 9,
    settle: 8, gc: 1, checkpoint: 2, startCheckpoint: 2, compareHistory: 1,
  }
  /** The cases that a read has met. */
  reached = new Set()
  /** Runs start here or later, so that the pages of a fixture last. */
  firstRunKey = 0
  #hasFilled = false
  #edges = [0]

  /** While it is set, checkpoints have this budget and not a shifting one. */
  #rewriteBytes = this.environment.rewriteBytes

  nextEnvironment() {
    const shifting = super.nextEnvironment()
    const get = () => this.#rewriteBytes ?? shifting.rewriteBytes
    return Object.defineProperty({ ...shifting }, 'rewriteBytes', { get })
  }

  async open() {
    await super.open()
    const memory = this.store.checkpoints.source.memory
    const free = memory?.free.bind(memory)
    if (memory !== undefined) {
      memory.free = (buffer) => {
        this.reached.add('recycled memory')
        // Whoever still reads it gets a wrong answer at once, and not only when the next page lands here.
        free(buffer.fill(0xee))
      }
    }
    if (this.#hasFilled) return
    this.#hasFilled = true
    await this.#playOpening()
  }

  /** Half are near where a run began or ended. */
  key() {
    const { random } = this
    if (random.chance(0.08)) return HOT_KEY
    if (random.chance(0.5)) return keyOf(random.below(KEYS))
    return keyOf(Math.max(0, random.pick(this.#edges) + random.below(5) - 2))
  }

  value() {
    const { random } = this
    if (random.chance(0.2)) return undefined
    return 'v'.repeat(random.chance(0.1) ? 300 : 0) + random.below(1000)
  }

  range() {
    const { random } = this
    const [low, high] = [this.key(), this.key()].sort()
    const range = { reverse: random.chance(0.5) }
    if (random.chance(0.7)) range[random.pick(['gt', 'gte'])] = low
    if (random.chance(0.7)) range[random.pick(['lt', 'lte'])] = high
    if (random.chance(0.6)) range.limit = 1 + random.below(40)
    return range
  }

  writeRun() {
    const { random } = this
    const from = this.firstRunKey + random.below(KEYS - this.firstRunKey)
    const to = Math.min(from + random.pick([20, 150, 400, 900]), KEYS)
    const writer = this.reader()
    if (!writer.readOnly)
      this.#write(writer.real === this.db ? undefined : writer, from, to, random.chance(0.6))
  }

  writeChain() {
    for (let count = 0; count < 40; count++) this.#commit(new Map([[HOT_KEY, this.value()]]))
  }

  /** The steps that follow meet a frozen memtable, and then its install. */
  startCheckpoint() {
    this.db.checkpoint()
  }

  /** Twice, because the second read goes by what the first has remembered. */
  scanAll(reader = this.reader()) {
    const first = this.random.chance(0.5)
    for (const reverse of [first, !first]) {
      const expected = this.model.scan({ reverse }, reader.snapshotTs, reader.writes).map(([key]) => key)
      assert.equal([...reader.real.keys({ reverse })].join(), expected.map(bytes).join())
    }
    this.scan(reader, {})
    const rows = this.model.scan({}, this.durableTs)
    assert.deepEqual(this.store.engine.store.at(this.durableTs).tally(ALL_KEYS), {
      keys: rows.length,
      bytes: rows.reduce((sum, [key, value]) => sum + key.length + value.length, 0),
    })
    this.#noteCases(reader)
  }

  /** Leads through every case once, so that no seed misses one. */
  async #playOpening() {
    const [from, to] = [this.firstRunKey, KEYS]
    const scanNewest = async () => {
      await this.settle()
      this.scanAll({ real: this.db, snapshotTs: this.durableTs, writes: new Map() })
    }
    this.#write(undefined, from, to, false)
    await scanNewest()
    await this.checkpoint()
    const old = this.#beginWriter()
    this.#write(undefined, to - 900, to - 500, true)
    await scanNewest()
    this.startCheckpoint()
    this.#write(old, to - 400, to - 100, true)
    this.scanAll(old)
    // So much is overwritten that the write set is compacted, under a savepoint and an open scan.
    this.savepoint(old)
    this.scan(old, {})
    for (const deletes of [false, true, false, true, false]) this.#write(old, to - 600, to - 200, deletes)
    this.scanAll(old)
    this.rollBack(old)
    this.scanAll(old)
    await this.checkpoint()
    await scanNewest()
    // The first checkpoint starts a recent tree, and the second adds to it.
    this.#rewriteBytes = 0
    this.#write(undefined, to - 1500, to - 1100, true)
    await this.checkpoint()
    this.#rewriteBytes = 2 ** 50
    this.#write(undefined, to - 60, to, false)
    this.writeChain()
    await this.checkpoint()
    this.#rewriteBytes = undefined
    await scanNewest()
    this.scanAll(old)
  }

  #beginWriter() {
    const snapshotTs = ++this.model.counter
    this.transactions.push({ real: this.db.begin(), snapshotTs, writes: new Map(), savepoints: [] })
    return this.transactions.at(-1)
  }

  /** Without a transaction it is a commit of its own. */
  #write(transaction, from, to, deletes) {
    const numbers = Array.from({ length: to - from }, (_, at) => from + at)
    if (this.random.chance(0.5)) numbers.reverse()
    const valueFor = (number) => (number % 50 === 0 ? `large ${from}`.repeat(30) : `${from}`)
    const writes = new Map(numbers.map((number) => [keyOf(number), deletes ? undefined : valueFor(number)]))
    this.#edges.push(from, to)
    if (transaction === undefined) this.#commit(writes)
    else apply(writes, transaction.real, transaction.writes)
  }

  #commit(writes) {
    const real = this.db.begin()
    this.model.counter++
    apply(writes, real, new Map())
    this.pending.push({ outcome: real.commit(), ts: this.model.commit(writes) })
  }

  #noteCases({ snapshotTs, writes }) {
    const { trees, active, frozen } = this.store.engine.store
    const placeOfDelete = (key) => {
      if (writes.has(key)) return writes.get(key) === undefined ? 'own writes' : undefined
      const version = this.model.chains.get(key)?.findLast(({ ts }) => ts <= snapshotTs)
      if (version === undefined || version.value !== undefined) return undefined
      if (trees.recent.peek(key, snapshotTs)?.ts === version.ts)
        return trees.versions.peek(key, snapshotTs)?.isTombstone === false && 'the recent tree over live keys'
      if (version.ts <= trees.lastCommitTs) return trees.versions.peek(key, snapshotTs) && 'the tree'
      return this.model.read(key, trees.lastCommitTs) && 'a memtable over the tree'
    }
    for (let number = 0, length = 0, last: unknown; number < KEYS; number++) {
      const place = placeOfDelete(keyOf(number))
      length = place === last ? length + 1 : 1
      last = place
      if (place && length === 200) this.reached.add(`a long run in ${place}`)
    }
    const { indexes } = trees.versions
    const cases = {
      'a frozen memtable': frozen !== undefined,
      'an old snapshot': snapshotTs < this.model.lastCommitTs,
      'three levels of order': active.nodesThrough(0).children?.[0].children !== undefined,
      'a value apart':
        indexes.length > 0 && 'ref' in (trees.versions.peek(keyOf(KEYS - 50), snapshotTs) ?? {}),
      'a value apart in the recent tree': 'ref' in (trees.recent.peek(keyOf(KEYS - 50), snapshotTs) ?? {}),
      'an old snapshot under the recent tree': trees.recent.indexes.some(({ maxTs }) => maxTs > snapshotTs),
      'pages of both formats': indexes.some(hasCensus) && !indexes.every(hasCensus),
      'timestamps above 2^32': trees.lastCommitTs > 2 ** 32,
    }
    for (const [name, isMet] of Object.entries(cases)) if (isMet) this.reached.add(name)
  }
}

function apply(writes, real, record) {
  for (const [key, value] of writes) {
    if (value === undefined) real.delete(bytes(key))
    else real.put(bytes(key), bytes(value))
    record.set(key, value)
  }
}
