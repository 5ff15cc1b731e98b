/** The contract with nothing clever in it. Keys and values are strings of bytes. */
export class NaiveStore {
  counter = 0
  lastCommitTs = 0
  horizon = 0
  chains = new Map()

  read(key, snapshotTs) {
    return this.chains.get(key)?.findLast(({ ts }) => ts <= snapshotTs)?.value
  }

  scan(range, snapshotTs, writes = new Map()) {
    const { gt, gte, lt, lte, prefix, reverse, limit } = range
    const entries = [...new Set([...this.chains.keys(), ...writes.keys()])]
      .sort()
      .filter((key) => !(key <= gt || key < gte || key >= lt || key > lte) && key.startsWith(prefix ?? ''))
      .map((key) => [key, writes.has(key) ? writes.get(key) : this.read(key, snapshotTs)])
      .filter(([, value]) => value !== undefined)
    return (reverse ? entries.reverse() : entries).slice(0, limit)
  }

  conflicts(writes, snapshotTs) {
    return [...writes.keys()].sort().filter((key) => this.chains.get(key)?.at(-1).ts > snapshotTs)
  }

  commit(writes) {
    const ts = ++this.counter
    for (const [key, value] of writes) this.chains.set(key, [...(this.chains.get(key) ?? []), { ts, value }])
    this.lastCommitTs = ts
    return ts
  }

  collect(cutoff) {
    this.horizon = Math.max(this.horizon, cutoff)
    for (const [key, chain] of this.chains) {
      this.chains.set(
        key,
        chain.filter((_, at) => !(chain[at + 1]?.ts <= cutoff)),
      )
    }
  }

  dump() {
    const chains = [...this.chains].sort(([a], [b]) => (a < b ? -1 : 1))
    return encodeDump(this.counter + 1, chains)
  }
}

export function uint32(value) {
  const bytes = Buffer.alloc(4)
  bytes.writeUInt32LE(value)
  return bytes
}

export function uint64(value) {
  const bytes = Buffer.alloc(8)
  bytes.writeBigUInt64LE(BigInt(value))
  return bytes
}

/** A DSEMVCC1 dump of `[key, [{ ts, value }]]` pairs, exactly as given, valid or not. */
export function encodeDump(nextTs, chains) {
  const sized = (text) => [uint32(text.length), Buffer.from(text, 'latin1')]
  const version = ({ ts, value }) =>
    value === undefined ? [uint64(ts), Buffer.of(0)] : [uint64(ts), Buffer.of(1), ...sized(value)]
  return Buffer.concat([
    Buffer.from('DSEMVCC1'),
    uint64(nextTs),
    uint32(chains.length),
    ...chains.flatMap(([key, chain]) => [...sized(key), uint32(chain.length), ...chain.flatMap(version)]),
  ])
}
