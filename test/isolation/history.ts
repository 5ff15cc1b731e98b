/** Runs random concurrent transactions against a store, and records only what a user could observe. */
import { setImmediate as tick } from 'node:timers/promises'
import { PREDICATES } from './history-checker.js'

const KEYS = ['', 'a', 'a\0', 'aa', 'ab', 'b', 'ba', 'c', 'd', 'e']
const MAX_OPEN = 5

function randomRange(random) {
  const range = {}
  for (const bound of ['gt', 'gte', 'lt', 'lte', 'prefix'])
    if (random.chance(0.2)) range[bound] = random.pick(KEYS)
  if (random.chance(0.4)) range.reverse = true
  if (random.chance(0.3)) range.limit = random.below(4)
  return range
}

function randomRead(random) {
  const kind = random.pick(['get', 'get', 'has', 'scan', 'keys', 'count', 'where', 'where'])
  if (kind === 'get' || kind === 'has') return { kind, key: random.pick(KEYS) }
  const range = randomRange(random)
  if (kind === 'where') return { kind, range, predicate: random.pick(Object.keys(PREDICATES)) }
  return { kind, range, stopAfter: kind !== 'count' && random.chance(0.3) ? 1 + random.below(2) : undefined }
}

/** Values repeat, so that some writes change nothing. */
function randomWrite(random) {
  return { kind: 'write', key: random.pick(KEYS), value: random.chance(0.3) ? undefined : random.below(12) }
}

function perform(target, { kind, key, value, range, predicate, stopAfter }) {
  if (kind === 'write') return value === undefined ? target.delete(key) : target.put(key, value)
  if (kind === 'get' || kind === 'has') return target[kind](key)
  if (kind === 'count') return target.count(range)
  if (kind === 'where') return target.where(PREDICATES[predicate], range)
  const items = []
  for (const item of target[kind](range)) if (items.push(item) === stopAfter) break
  return items
}

/**
 * `clock` counts the calls to commit, so a record says which of those came before it began and before it
 * ended. With `logSync`, syncs stall for random stretches.
 */
export async function runHistory(db, random, { steps, upkeepChance, logSync }) {
  const initial = [...db.scan()].map(({ key, value }) => [key, value])
  const [records, open, inFlight] = [[], [], []]
  let clock = 0

  function begin() {
    const options = {
      isolation: random.chance(0.7) ? 'serializable' : 'snapshot',
      readOnly: random.chance(0.1),
    }
    const tx = db.begin(options)
    open.push({ tx, record: { ...options, beganAt: clock, snapshotTs: tx.snapshotTs, operations: [] } })
  }

  function operate({ tx, record }) {
    const operation = record.readOnly || random.chance(0.6) ? randomRead(random) : randomWrite(random)
    record.operations.push({ ...operation, result: perform(tx, operation) })
  }

  function settle(record, outcome) {
    records.push(record)
    clock++
    inFlight.push(outcome.then((result) => Object.assign(record, { outcome: result })))
  }

  function finish({ tx, record }) {
    if (random.chance(0.05)) tx.abort()
    else settle(record, tx.tryCommit())
  }

  function writeBlind() {
    const operation = randomWrite(random)
    const outcome = perform(db, operation).then((commitTs) => ({ committed: true, commitTs }))
    settle({ isolation: 'snapshot', beganAt: clock, operations: [operation] }, outcome)
  }

  async function upkeep() {
    const done = random.chance(0.7) ? db.checkpoint() : db.gc()
    inFlight.push(done)
    if (random.chance(0.4)) return
    logSync?.open()
    await done
  }

  for (let step = 0; step < steps; step++) {
    const roll = random.next()
    if (open.length === 0 || (roll < 0.18 && open.length < MAX_OPEN)) begin()
    else if (roll < 0.8) operate(random.pick(open))
    else if (roll < 0.92) finish(open.splice(random.below(open.length), 1)[0])
    else if (roll < 0.97) writeBlind()
    else {
      logSync?.open()
      await tick()
      if (random.chance(0.5)) logSync?.close()
    }
    if (random.chance(upkeepChance)) await upkeep()
  }
  const violations = db.checkInvariants()
  for (const transaction of open) finish(transaction)
  logSync?.open()
  await Promise.all(inFlight)
  return { initial, records, violations, final: [...db.scan()] }
}
