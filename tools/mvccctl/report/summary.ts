/** An inspection in words, for the terminal and the page alike, and as JSON. */
import { keyLiteral, literal, shortened } from '../data/literal.js'
import { jsonLine, reportLine } from '../data/tagged-json.js'
import { counted, grouped, instant, size } from '../terminal/figures.js'
import type { Census, Counts, KeyspaceCounts } from './census.js'
import type { Inspection } from './inspection.js'

export type Fact = [label: string, text: string]

export const KEYSPACE_HEADINGS = ['Keyspace', 'Encodings', 'Keys', 'Versions', 'Size']
export const INDEX_HEADINGS = ['Index', 'Keyspace', 'On', 'Options', 'State', 'Entries']

export function factsOf(found: Inspection): Fact[] {
  const { format, storeId, nextTs, lastCommit, diskBytes, census } = found
  const facts: [string, string | false | undefined][] = [
    ['Format', format && (storeId ? `${format}, store id ${storeId}` : `${format} dump`)],
    ['State', stateText(found)],
    ['Next timestamp', nextTs !== undefined && String(nextTs)],
    ['Last commit', lastCommit && `${lastCommit.ts}, at ${lastCommit.time}`],
    ['History', historyText(found)],
    ['Checkpoint', checkpointText(found)],
    ['Log', logText(found)],
    ['On disk', diskBytes !== undefined && size(diskBytes)],
    ['Table', found.table !== undefined && keyLiteral(found.table)],
    ...(census === undefined ? [] : countFacts(census.total)),
    ['Deadlines', census && deadlinesText(census.total)],
  ]
  return facts.filter((fact): fact is Fact => typeof fact[1] === 'string')
}

/** A row for each of `KEYSPACE_HEADINGS`. The root comes first. */
export function keyspaceRows(census: Census): string[][] {
  return sortedKeyspaces(census).map(({ keyspace, dropping, keys, versions, keyBytes, valueBytes }) => [
    keyspaceName(keyspace.table) + (dropping ? ' (being dropped)' : ''),
    `${keyspace.keyEncoding ?? 'bytes'} → ${keyspace.valueEncoding ?? 'bytes'}`,
    grouped(keys),
    grouped(versions),
    size(keyBytes + valueBytes),
  ])
}

/** A row for each of `INDEX_HEADINGS`. */
export function indexRows({ indexes = [] }: Inspection): string[][] {
  return indexes.map(({ table, name, on, unique, multi, state, entries }) => [
    keyLiteral(name),
    keyspaceName(table),
    shortened(typeof on === 'string' ? keyLiteral(on) : literal(on), 200),
    [unique && 'unique', multi && 'multi'].filter(Boolean).join(', '),
    state,
    grouped(entries),
  ])
}

export function inspectionJson({ census, ...found }: Inspection): string {
  if (census === undefined) return reportLine(found)
  const keyspaces = sortedKeyspaces(census).map(({ keyspace, ...counts }) => {
    const { table, keyEncoding, valueEncoding } = keyspace
    return { table, keyEncoding, valueEncoding, ...counts }
  })
  const longestChains = census.longestChains.map(({ keyspace, key, versions }) =>
    JSON.parse(jsonLine({ table: keyspace.table, key: keyspace.decodeKey(key), versions })),
  )
  return reportLine({ ...found, ...census.total, keyspaces, longestChains })
}

function keyspaceName(table: string | undefined): string {
  return table === undefined ? '(root)' : keyLiteral(table)
}

function sortedKeyspaces(census: Census): KeyspaceCounts[] {
  const nameOf = ({ keyspace }: KeyspaceCounts): string => keyspace.table ?? ''
  return [...census.keyspaces.values()].sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1))
}

function countFacts({ keys, deletedKeys, versions, tombstones, keyBytes, valueBytes }: Counts): Fact[] {
  return [
    ['Keys', grouped(keys) + (deletedKeys > 0 ? `, and ${grouped(deletedKeys)} deleted` : '')],
    ['Versions', `${grouped(versions)}, with ${counted(tombstones, 'tombstone')}`],
    ['Data', `${size(keyBytes)} of keys, ${size(valueBytes)} of values`],
  ]
}

function deadlinesText({ keysWithDeadline, nextDeadline, expiredKeys }: Counts): string | undefined {
  const parts = [
    nextDeadline !== undefined &&
      `on ${counted(keysWithDeadline, 'key')}, the next at ${instant(nextDeadline)}`,
    expiredKeys > 0 && `${counted(expiredKeys, 'expired key')} to sweep`,
  ]
  return parts.filter(Boolean).join('; ') || undefined
}

function stateText({ state, holder, damage }: Inspection): string | undefined {
  if (holder !== undefined) return `open in process ${holder.pid} on ${holder.host}, since ${holder.since}`
  if (state === 'damaged') return `damaged: ${damage}`
  if (state === 'crashed') return 'crashed: its last owner did not close it. The next open recovers it'
  return state && 'clean: closed, and held by nobody'
}

function historyText({ oldestTs, retain }: Inspection): string | undefined {
  if (retain === undefined) return undefined
  return `from timestamp ${oldestTs} on, with retain ${retain === 'all' || retain === 0 ? retain : `${grouped(retain)} ms`}`
}

function checkpointText({ checkpoint }: Inspection): string | undefined {
  if (checkpoint === undefined) return undefined
  const { bytes, lastCommitTs } = checkpoint
  if (lastCommitTs === undefined) return size(bytes)
  return `${size(bytes)}, ${lastCommitTs === 0 ? 'with no commit yet' : `up to commit ${lastCommitTs}`}`
}

function logText({ log }: Inspection): string | undefined {
  if (log === undefined) return undefined
  const { bytes, segments, commits, tornBytes = 0 } = log
  if (segments === 0 && bytes === 0) return 'empty'
  const replay = commits === undefined ? '' : `, with ${counted(commits, 'commit')} to replay`
  const torn = tornBytes === 0 ? '' : ` and a torn tail of ${counted(tornBytes, 'byte')}`
  return `${size(bytes)} in ${counted(segments, 'segment')}${replay}${torn}`
}
