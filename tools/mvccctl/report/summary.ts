/** An inspection in words, for the terminal and the page alike, and as JSON. */
import type { Keyspace } from '../data/keyspace.js'
import { keyLiteral } from '../data/literal.js'
import { jsonLine, reportLine } from '../data/tagged-json.js'
import { counted, grouped, size } from '../terminal/figures.js'
import type { Census, Counts } from './census.js'
import type { Inspection } from './inspection.js'

export type Fact = [label: string, text: string]

export const KEYSPACE_HEADINGS = ['Keyspace', 'Encodings', 'Keys', 'Versions', 'Size']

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
  ]
  return facts.filter((fact): fact is Fact => typeof fact[1] === 'string')
}

/** A row for each of `KEYSPACE_HEADINGS`. The root comes first. */
export function keyspaceRows(census: Census): string[][] {
  return sortedKeyspaces(census).map(({ keyspace, keys, versions, keyBytes, valueBytes }) => [
    keyspace.table === undefined ? '(root)' : keyLiteral(keyspace.table),
    `${keyspace.keyEncoding ?? 'bytes'} → ${keyspace.valueEncoding ?? 'bytes'}`,
    grouped(keys),
    grouped(versions),
    size(keyBytes + valueBytes),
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

function sortedKeyspaces(census: Census): (Counts & { keyspace: Keyspace })[] {
  const nameOf = ({ keyspace }: { keyspace: Keyspace }): string => keyspace.table ?? ''
  return [...census.keyspaces.values()].sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1))
}

function countFacts({ keys, deletedKeys, versions, tombstones, keyBytes, valueBytes }: Counts): Fact[] {
  return [
    ['Keys', grouped(keys) + (deletedKeys > 0 ? `, and ${grouped(deletedKeys)} deleted` : '')],
    ['Versions', `${grouped(versions)}, with ${counted(tombstones, 'tombstone')}`],
    ['Data', `${size(keyBytes)} of keys, ${size(valueBytes)} of values`],
  ]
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
