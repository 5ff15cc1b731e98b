import { type Command, Option } from 'commander'
import { invalidArgument } from '../../../src/errors.js'
import type { Version } from '../../../src/mvcc/version.js'
import { addExamples, addReadOptions, SOURCE_HELP, wholeNumber } from '../arguments.js'
import { Keyspaces } from '../data/keyspaces.js'
import { listedValue, outcomeOf } from '../data/row-format.js'
import { jsonLine } from '../data/tagged-json.js'
import { STANDARD_STREAM } from '../files/input.js'
import { fateText } from '../report/fate.js'
import { type Difference, differences } from '../source/differences.js'
import { withSource } from '../source/open-source.js'
import {
  addBoundOptions,
  reportUnknownTable,
  type SelectionFlags,
  selectedRange,
} from '../source/selection.js'
import type { Batches, Fate, Source } from '../source/source.js'
import { green, red } from '../terminal/colour.js'
import { NEGATIVE_ANSWER } from '../terminal/failure.js'
import { grouped } from '../terminal/figures.js'
import { print } from '../terminal/output.js'

interface Flags extends SelectionFlags {
  from?: number
  to?: number
  history?: boolean
}

interface Side {
  readonly keyspaces: Keyspaces
  fateOf(version: Version): Fate
}

type Sides = Record<'before' | 'after', Side>

export function define(command: Command): void {
  command
    .description('print what differs between two sources, or two timestamps of one')
    .argument('<A>', SOURCE_HELP)
    .argument('[B]', 'another source; without it, A again')
    .option('--from <TS>', 'read A as of this commit timestamp', wholeNumber())
    .option('--to <TS>', 'read B as of this commit timestamp', wholeNumber())
    .addOption(
      new Option('--history', 'compare every version and next_ts, not only the values').conflicts([
        'from',
        'to',
      ]),
    )
  addReadOptions(addBoundOptions(command)).option('--json', 'print JSON Lines').action(run)
  addExamples(command, 'mvccctl diff yesterday.dump ./data', 'mvccctl diff ./data --from 100 --to 200')
}

function run(pathA: string, pathB: string | undefined, flags: Flags): Promise<void> {
  if (pathB === undefined && flags.from === undefined) {
    throw invalidArgument('Give two sources, or one and --from TS.')
  }
  if (pathA === STANDARD_STREAM && pathB === STANDARD_STREAM) {
    throw invalidArgument('Only one of the two can be standard input.')
  }
  // One clock for both, or a row that expired in between would pass for a difference.
  const now = Date.now()
  const compareWith = (a: Source): Promise<void> =>
    pathB === undefined ? compare(a, a, flags) : withSource(pathB, (b) => compare(a, b, flags), now)
  return withSource(pathA, compareWith, now)
}

async function compare(a: Source, b: Source, flags: Flags): Promise<void> {
  // A dump remembers no encodings, so each side falls back on the other's.
  const sideOf = (source: Source, other: Source, asOf: number | undefined): Side => ({
    keyspaces: new Keyspaces([...other.encodings, ...source.encodings], flags),
    fateOf: (version) => source.fateOf(version, asOf),
  })
  const sides = { before: sideOf(a, b, flags.from), after: sideOf(b, a, flags.to) }
  const isSame = (before: Version, after: Version): boolean => {
    if (before.value !== after.value) return false
    const [was, is] = [sides.before.fateOf(before), sides.after.fateOf(after)]
    return was.expiresAt === is.expiresAt && was.dropped === is.dropped
  }
  const range = selectedRange(sides.after.keyspaces, flags)
  let isEmpty = true
  async function* read(source: Source, asOf: number | undefined): Batches {
    for await (const batch of flags.history ? source.versions(range) : source.entries({ range, asOf })) {
      isEmpty = false
      yield batch
    }
  }
  const counts = { added: 0, removed: 0, changed: 0 }
  if (flags.history && a.nextTs !== b.nextTs) {
    process.exitCode = NEGATIVE_ANSWER
    const line = { change: 'nextTs', before: a.nextTs, after: b.nextTs }
    await print([flags.json ? jsonLine(line) : `next_ts is ${a.nextTs} in A, and ${b.nextTs} in B`])
  }
  for await (const batch of differences(
    read(a, flags.from),
    read(b, flags.to),
    flags.history === true,
    isSame,
  )) {
    process.exitCode = NEGATIVE_ANSWER
    for (const { change } of batch) counts[change]++
    await print(batch.flatMap((each) => (flags.json ? jsonOf(each, sides) : linesOf(each, sides, flags))))
  }
  if (isEmpty) reportUnknownTable([a, b], flags)
  if (flags.json) return
  const summary = Object.entries(counts).map(([change, count]) => `${grouped(count)} ${change}`)
  await print([process.exitCode === NEGATIVE_ANSWER ? summary.join(', ') : 'No differences.'])
}

function jsonOf(difference: Difference, sides: Sides): string {
  const { change, key } = difference
  const [before, after] = (['before', 'after'] as const).map((side) => {
    const version = difference[side]
    const { keyspaces, fateOf } = sides[side]
    if (version === undefined) return undefined
    return { ...outcomeOf(keyspaces.of(key), version.value), commitTs: version.ts, ...fateOf(version) }
  })
  const keyspace = sides[after ? 'after' : 'before'].keyspaces.of(key)
  return jsonLine({ change, table: keyspace.table, key: keyspace.decodeKey(key), before, after })
}

function linesOf(difference: Difference, sides: Sides, { history }: Flags): string[] {
  return (['before', 'after'] as const).flatMap((side) => {
    const version = difference[side]
    if (version === undefined) return []
    const { keyspaces, fateOf } = sides[side]
    const keyspace = keyspaces.of(version.key)
    const place = keyspace.keyText(version.key) + (history ? `  at ${version.ts}` : '')
    const row = `${place}  ${listedValue(keyspace, version.value)}${fateText(fateOf(version))}`
    return side === 'before' ? red(`- ${row}`) : green(`+ ${row}`)
  })
}
