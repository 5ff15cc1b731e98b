/** Runs random concurrent transactions on a table with indexes and deadlines, and records what a user could observe. */
import { setImmediate as tick } from 'node:timers/promises'
import { INDEXES } from '../support/naive-rows.js'
import { RowOperations } from '../support/row-operations.js'

const MAX_OPEN = 4

/**
 * `events` has the calls to commit, and the store's own work, in their order. A transaction's `beganAt` says how many
 * of those came before it. With `logSync`, syncs stall for random stretches.
 */
export async function runTableHistory({ db, store, clock, logSync }, name, random, { steps, upkeepChance }) {
  const table = db.table(name)
  const generator = new RowOperations(random, clock, 6)
  const indexes = Object.keys(INDEXES).filter(() => random.chance(0.4))
  const [events, open, inFlight] = [[], [], []]

  const createIndexes = (names) => Promise.all(names.map((index) => table.createIndex(index, INDEXES[index])))

  function begin() {
    const isolation = random.chance(0.75) ? 'serializable' : 'snapshot'
    const record = { isolation, beganAt: events.length, startClock: clock.time, operations: [] }
    const tx = db.begin({ isolation })
    // Its one write may lie outside the table, so that only its reads can refuse it.
    const onlyReads = random.chance(0.4)
    tx.put(`${name} ${tx.startTs}`, 0)
    open.push({ tx, record, onlyReads, indexes })
  }

  function perform({ tx, record }, operation) {
    const result = generator.perform(tx.table(table), operation)
    record.operations.push({ ...operation, result })
    return result
  }

  function swap(transaction) {
    const keys = [random.pick(generator.keys), random.pick(generator.keys)]
    const values = keys.map((key) => perform(transaction, { kind: 'get', key })).reverse()
    if (!values.includes(undefined))
      for (const at of [0, 1]) perform(transaction, generator.put(keys[at], values[at]))
  }

  function readUnderRegrettedWrite(transaction) {
    const savepoint = transaction.tx.savepoint()
    transaction.record.operations.push({ kind: 'savepoint' })
    perform(transaction, generator.write())
    perform(transaction, generator.read(transaction.indexes))
    savepoint.rollback()
    transaction.record.operations.push({ kind: 'rollback' })
  }

  function operate(transaction) {
    const roll = random.next()
    if (roll < 0.1) readUnderRegrettedWrite(transaction)
    else if (roll < 0.6 || transaction.onlyReads)
      perform(transaction, generator.read(transaction.indexes, ['where']))
    else if (roll < 0.85) perform(transaction, generator.write())
    else if (roll < 0.97) swap(transaction)
    else perform(transaction, { kind: 'clear', range: generator.range() })
  }

  function commit(record, promise) {
    const event = { ...record, kind: 'commit', clock: clock.time }
    events.push(event)
    const refused = (error) => error.conflicts ?? Promise.reject(error)
    inFlight.push(promise.then(() => [], refused).then((conflicts) => Object.assign(event, { conflicts })))
  }

  function finish({ tx, record }) {
    commit(record, tx.commit())
  }

  function writeBlind() {
    const operation = generator.write()
    const record = { isolation: 'snapshot', beganAt: events.length, startClock: clock.time }
    commit({ ...record, operations: [operation] }, generator.start(table, operation))
  }

  /** Nothing else happens meanwhile, so that the checker can tell what it did. The model test lets it overlap. */
  async function doChore() {
    logSync?.open()
    const kind = random.pick([
      'sweep',
      'sweep',
      'sweep',
      'dropTable',
      ...(indexes.length > 0 ? ['rebuild'] : []),
    ])
    const rebuilt = { sweep: [], dropTable: indexes, rebuild: [random.pick(indexes)] }[kind]
    events.push({ kind, rebuilt, clock: clock.time })
    if (kind === 'sweep') await store.doChores()
    else await (kind === 'dropTable' ? db.dropTable(name) : table.dropIndex(rebuilt[0]))
    await createIndexes(rebuilt)
    for (const each of open) each.indexes = each.indexes.filter((index) => !rebuilt.includes(index))
  }

  async function upkeep() {
    const done = random.chance(0.7) ? db.checkpoint() : db.gc()
    inFlight.push(done)
    if (random.chance(0.4)) return
    logSync?.open()
    await done
  }

  await createIndexes(indexes)
  // In some histories the table's first deadline comes among the transactions, or never.
  generator.deadlineChance = random.pick([0, 0.5, 0.5])
  for (let row = 0; row < 8; row++) writeBlind()
  generator.deadlineChance ||= 0.15
  for (let step = 0; step < steps; step++) {
    const roll = random.next()
    if (open.length === 0 || (roll < 0.16 && open.length < MAX_OPEN)) begin()
    else if (roll < 0.58) operate(random.pick(open))
    else if (roll < 0.75) finish(open.splice(random.below(open.length), 1)[0])
    else if (roll < 0.85) writeBlind()
    else if (roll < 0.95) clock.move(random)
    else if (roll < 0.975) await doChore()
    else {
      logSync?.open()
      await tick()
      if (random.chance(0.5)) logSync?.close()
    }
    if (random.chance(upkeepChance)) await upkeep()
  }
  for (const transaction of open) finish(transaction)
  logSync?.open()
  await Promise.all(inFlight)
  const scans = [undefined, ...indexes].map((index) => ({ kind: 'scan', index, range: {} }))
  const final = scans.map((scan) => ({ ...scan, result: generator.perform(table, scan) }))
  return { indexes, events, final, finalClock: clock.time }
}
