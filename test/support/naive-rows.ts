/**
 * What indexes and deadlines mean, with nothing clever in it and no code of the store. Rows are a map from an ASCII
 * key to `{ value, deadline }`. An index is worked out from all of them at each read.
 */
export const INDEXES = {
  email: { on: 'email', unique: true },
  seat: { on: ['address.city', 'seat'], unique: true },
  codes: { on: 'codes', multi: true, unique: true },
  age: { on: 'age' },
  place: { on: ['address.city', 'age'] },
  tags: { on: 'tags', multi: true },
}

export const isYoung = (value) => value.age === 0

const TYPES = ['null', 'boolean', 'number', 'string']
const rankOf = (element) => TYPES.indexOf(element === null ? 'null' : typeof element)
const isElement = (element) => rankOf(element) >= 0

/** Element by element. A tuple comes before the longer ones that start with it. */
function compare(a, b) {
  for (let at = 0; at < a.length && at < b.length; at++)
    if (a[at] !== b[at]) return rankOf(a[at]) - rankOf(b[at]) || (a[at] < b[at] ? -1 : 1)
  return a.length - b.length
}

const tupleOf = (key) => (Array.isArray(key) ? key : [key])
const placeOf = ({ indexKey, key }) => [...tupleOf(indexKey), key]

function indexKeysOf(value, { on, multi }) {
  const at = (path) => path.split('.').reduce((found, name) => found?.[name], value)
  if (Array.isArray(on)) return on.map(at).every(isElement) ? [on.map(at)] : []
  return [...new Set(multi && Array.isArray(at(on)) ? at(on) : [at(on)])].filter(isElement)
}

/** Without `index`, the rows in the order of their own keys. */
function entriesOf(rows, index) {
  return [...rows].flatMap(([key, { value }]) =>
    (index ? indexKeysOf(value, INDEXES[index]) : [key]).map((indexKey) => ({ key, value, indexKey })),
  )
}

function isInside(indexKey, { gt, gte, lt, lte, prefix }) {
  const tuple = tupleOf(indexKey)
  const holds = (bound, test) => bound === undefined || test(compare(tuple, tupleOf(bound)))
  const hasPrefix =
    typeof prefix === 'string'
      ? typeof indexKey === 'string' && indexKey.startsWith(prefix)
      : prefix === undefined || tupleOf(prefix).every((element, at) => element === tuple[at])
  return (
    hasPrefix &&
    holds(gt, (order) => order > 0) &&
    holds(gte, (order) => order >= 0) &&
    holds(lt, (order) => order < 0) &&
    holds(lte, (order) => order <= 0)
  )
}

/** The entries within a read's bounds, in no order, whatever its limit, cursor or predicate. */
export function withinBounds(rows, { index, key, range = { gte: key, lte: key } }) {
  return entriesOf(rows, index).filter(({ indexKey }) => isInside(indexKey, range))
}

/** The entries that a read comes to. */
export function select(rows, operation) {
  const { kind, range = {}, after, stopAfter = Infinity } = operation
  const direction = range.reverse ? -1 : 1
  const order = (a, b) => direction * compare(placeOf(a), placeOf(b))
  return withinBounds(rows, operation)
    .filter((entry) => after === undefined || order(entry, after) > 0)
    .filter(({ value }) => kind !== 'where' || isYoung(value))
    .sort(order)
    .slice(0, Math.min(range.limit ?? Infinity, stopAfter))
}

/** What a read gives, but for cursors. `rows` has only those that have not expired. */
export function read(rows, operation) {
  const { kind, index, key } = operation
  const entries = select(rows, operation)
  if (kind === 'get') return index ? entries[0] : entries[0]?.value
  if (kind === 'has') return entries.length > 0
  if (kind === 'expiresAt') return rows.get(key)?.deadline
  if (kind === 'count' || kind === 'clear') return entries.length
  if (kind === 'keys') return entries.map((entry) => entry.key)
  return index ? entries : entries.map(({ key, value }) => ({ key, value }))
}

export const hasExpired = (row, clock) => row?.deadline <= clock

/** `writes` is a map like `rows`, with `undefined` for a delete. */
export function withWrites(rows, writes) {
  return new Map([...new Map([...rows, ...writes])].filter(([, row]) => row !== undefined))
}

export function liveAt(rows, clock) {
  return new Map([...rows].filter(([, row]) => !hasExpired(row, clock)))
}

/** What a put, a delete or a transaction's `clear` adds to the writes of one who sees `rows`. */
export function writesOf(rows, operation) {
  const { kind, key, value, deadline } = operation
  if (kind === 'clear') return select(rows, operation).map((entry) => [entry.key, undefined])
  return [[key, kind === 'put' ? { value, deadline } : undefined]]
}

/** The keys of the rows that share a key of this index with another, if it is unique. */
export function duplicatesIn(rows, index) {
  const entries = INDEXES[index].unique ? entriesOf(rows, index) : []
  const collide = (a, b) => a !== b && compare(tupleOf(a.indexKey), tupleOf(b.indexKey)) === 0
  return entries.filter((a) => entries.some((b) => collide(a, b))).map(({ key }) => key)
}
